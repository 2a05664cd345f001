//! Describes types. LLVM's C API can't make all the nodes that this takes, so they are written as IR and parsed.
//! Each type's node has the number of its id, which also lets types mention each other in any order.

use std::fmt::Write;

use co_mir::types::{Role, Shape, Sum, SumForm, Type, TypeKind, Types};
use co_mir::{Function, FunctionId, Part, Program};
use inkwell::context::Context;
use inkwell::values::MetadataValue;
use rustc_hash::{FxHashMap, FxHashSet};

use super::variables::shown_type;
use crate::abi::CAPACITY_MASK;
use crate::types::Representations;
use crate::{Result, ffi};

const LIST: &str = "descriptions";
const WORD: u64 = 8;

pub struct Descriptions<'ctx> {
    types: FxHashMap<Type, MetadataValue<'ctx>>,
    signatures: FxHashMap<FunctionId, MetadataValue<'ctx>>,
}

impl<'ctx> Descriptions<'ctx> {
    /// Of the globals, and of all that the user's functions hold.
    pub fn new(context: &'ctx Context, program: &Program) -> Result<Self> {
        let types = &program.types;
        let mut writer = Writer { types, mentioned: Vec::new(), seen: FxHashSet::default() };
        let mut representations = Representations::new(context, types);
        let users = || program.functions.iter_enumerated().filter(|(_, function)| !function.header.in_library);
        let mut nodes = Vec::new();
        for (id, function) in users() {
            let signature = writer.signature(function, returns_as_c_does(function.result(), &mut representations));
            nodes.push((types.next_id().index() + id.index(), signature));
            function.locals.iter().filter(|local| local.name.is_some()).for_each(|local| _ = writer.mention(local.ty));
        }
        let signature_count = nodes.len();
        program.globals.iter().for_each(|global| _ = writer.mention(global.ty));
        while let Some(&ty) = writer.mentioned.get(nodes.len() - signature_count) {
            nodes.push((ty.index(), writer.definition(ty)));
        }
        let mut text = format!("!{LIST} = {}\n", list(nodes.iter().map(|(number, _)| format!("!{number}"))));
        nodes.iter().for_each(|(number, node)| _ = writeln!(text, "!{number} = {node}"));
        let mut parsed = ffi::debug::parse_nodes(context, &text, LIST)?.into_iter();
        let signatures = users().map(|(id, _)| id).zip(&mut parsed).collect();
        Ok(Descriptions { signatures, types: writer.mentioned.into_iter().zip(parsed).collect() })
    }

    pub fn of(&self, ty: Type) -> MetadataValue<'ctx> {
        self.types[&ty]
    }

    /// The library's functions have none.
    pub fn signature(&self, function: FunctionId) -> Option<MetadataValue<'ctx>> {
        self.signatures.get(&function).copied()
    }
}

/// A debugger looks for a result where C would leave it.
fn returns_as_c_does(result: Type, representations: &mut Representations) -> bool {
    let representation = representations.of(result);
    match representation.scalars.as_deref() {
        None => representation.layout.size > 2 * WORD,
        Some([] | [_]) => true,
        Some([first, second]) => {
            representation.layout.size == 2 * WORD
                && first.in_register.is_float_type() == second.in_register.is_float_type()
        }
        Some(_) => false,
    }
}

struct Writer<'a> {
    types: &'a Types,
    mentioned: Vec<Type>,
    seen: FxHashSet<Type>,
}

impl Writer<'_> {
    fn mention(&mut self, ty: Type) -> String {
        if self.seen.insert(ty) {
            self.mentioned.push(ty);
        }
        format!("!{}", ty.index())
    }

    fn signature(&mut self, function: &Function, returns_as_c_does: bool) -> String {
        let has_result = self.types.layout(function.result()).size > 0;
        let result = if has_result { self.mention(function.result()) } else { "null".into() };
        let types = self.types;
        let parameters =
            function.written_parameters().map(|local| self.mention(shown_type(function.locals[local].ty, types)));
        let convention = if returns_as_c_does { "" } else { "cc: DW_CC_nocall, " };
        format!("!DISubroutineType({convention}types: {})", list(std::iter::once(result).chain(parameters)))
    }

    fn definition(&mut self, ty: Type) -> String {
        let types = self.types;
        let (name, size) = (types.name(ty), types.layout(ty).size);
        if types.base(ty) != ty {
            return alias(&name, &self.mention(types.base(ty)));
        }
        match types.kind(ty) {
            TypeKind::Bool => basic(&name, size, "boolean"),
            TypeKind::Int(integer) => basic(&name, size, if integer.signed { "signed" } else { "unsigned" }),
            TypeKind::Float { .. } => basic(&name, size, "float"),
            TypeKind::Enum(names) => {
                let values =
                    names.iter().map(|it| format!("!DIEnumerator(name: \"{}\", value: {})", it.name, it.number));
                composite("enumeration_type", &name, size, values)
            }
            TypeKind::Error | TypeKind::Never | TypeKind::Strided(_) | TypeKind::Vector(..) => record(&name, 0, []),
            TypeKind::Struct(_) if types.role(ty) == Role::Cell => basic(&name, size, "unsigned"),
            TypeKind::Tuple(_) => self.fields(ty, &name, (0..).map(|index| format!("__{index}"))),
            TypeKind::Struct(fields) => self.fields(ty, &name, fields.iter().map(|field| field.name.to_string())),
            _ if types.is_c_function(ty) => address("pointer_type", "!DISubroutineType(types: !{null})"),
            TypeKind::Sum(sum) => self.sum(ty, &name, sum),
            &TypeKind::Box(content) => alias(&name, &address("reference_type", &self.mention(content))),
            &TypeKind::Reference { target, .. } => address("reference_type", &self.mention(target)),
            &TypeKind::Pointer(target) => address("pointer_type", &self.mention(target)),
            &TypeKind::Fixed(element, length) => format!(
                "!DICompositeType(tag: DW_TAG_array_type, baseType: {}, size: {}, elements: !{{!DISubrange(count: {length})}})",
                self.mention(element),
                bits(size),
            ),
            &TypeKind::Dynamic(element) => self.slice(&name, size, element, &[Part::LEN, Part::Cap]),
            TypeKind::View(view) => match view.shape {
                Shape::Slice => self.slice(&name, size, view.element, view.words()),
                Shape::Strided | Shape::Tensor { .. } => {
                    record(&name, size, self.header(view.element, view.words(), view.shape.rank()))
                }
            },
            TypeKind::Function(_) => {
                let code = address("pointer_type", "!DISubroutineType(types: !{null})");
                let environment = address("pointer_type", &self.mention(Type::UNIT));
                record(&name, size, [member("code", &code, 0), member("environment", &environment, WORD)])
            }
        }
    }

    fn fields(&mut self, ty: Type, name: &str, names: impl Iterator<Item = String>) -> String {
        let types = self.types;
        let members = types
            .placed_fields(ty)
            .zip(names)
            .map(|((field, offset), name)| member(&name, &self.mention(field), offset));
        record(name, types.layout(ty).size, members)
    }

    fn header(&mut self, element: Type, words: &[Part], rank: u8) -> Vec<String> {
        let (int, pointer) = (self.mention(Type::INT), address("pointer_type", &self.mention(element)));
        let words = words.iter().zip(1..).map(|(&part, position)| {
            let (name, offset) = (&part.name(rank), position * WORD);
            if part != Part::Cap {
                return member(name, &int, offset);
            }
            format!(
                "!DIDerivedType(tag: DW_TAG_member, name: \"{name}\", baseType: {int}, size: {}, offset: {start}, \
                 flags: DIFlagBitField, extraData: i64 {start})",
                CAPACITY_MASK.count_ones(),
                start = bits(offset),
            )
        });
        std::iter::once(member("ptr", &pointer, 0)).chain(words).collect()
    }

    /// gdb takes a struct for a slice if it has just the two fields `data_ptr` and `length`, and for text if it is also
    /// called `&str`. A base struct counts as a field of its own name, so that is where `ptr`, `len` and `cap` go.
    fn slice(&mut self, name: &str, size: u64, element: Type, words: &[Part]) -> String {
        let mut header = self.header(element, words, 1);
        header.push(member("data_ptr", &address("pointer_type", &self.mention(element)), 0));
        let base = format!("!DIDerivedType(tag: DW_TAG_inheritance, baseType: {})", record("data_ptr", size, header));
        let members = [base, member("length", &self.mention(Type::INT), WORD)];
        if self.types.base(element) == Type::U8 {
            alias(name, &record("&str", size, members))
        } else {
            record(name, size, members)
        }
    }

    /// The variant with the most payloads has to come first: in an array, gdb 13 takes any variant's fields from the
    /// first, and dies if it has too few.
    fn sum(&mut self, ty: Type, name: &str, sum: &Sum) -> String {
        let layout = self.types.sum_layout(ty);
        // LLVM would let two sums share a member that reads the same, and gdb would find it in only one.
        let tag = format!(
            "!DIDerivedType(tag: DW_TAG_member, name: \"tag{}\", baseType: {}, offset: {}, flags: DIFlagArtificial)",
            ty.index(),
            basic(&format!("u{}", bits(layout.tag.size)), layout.tag.size, "unsigned"),
            bits(layout.tag.offset),
        );
        let mut order: Vec<_> = (0..sum.variants.len()).collect();
        order.sort_by_key(|&variant| std::cmp::Reverse(sum.variants[variant].payloads.len()));
        let variants = order.into_iter().map(|variant| {
            let members = sum.payloads_of(variant).map(|(payload, part)| {
                let name = if sum.form == SumForm::Enum { sum.payloads[payload].name.as_str() } else { "__0" };
                member(name, &self.mention(part), layout.offsets[payload])
            });
            let name = sum.variants[variant].name.as_str();
            let fields = record(name, layout.whole.size, members);
            let tag = layout.tag_of(variant).map(|tag| format!(", extraData: i64 {tag}")).unwrap_or_default();
            format!("!DIDerivedType(tag: DW_TAG_member, name: \"{name}\", baseType: {fields}{tag})")
        });
        let variants =
            format!("!DICompositeType(tag: DW_TAG_variant_part, discriminator: {tag}, elements: {})", list(variants));
        record(name, layout.whole.size, [variants])
    }
}

fn bits(bytes: u64) -> u64 {
    bytes.saturating_mul(8)
}

fn list(nodes: impl IntoIterator<Item = String>) -> String {
    format!("!{{{}}}", nodes.into_iter().collect::<Vec<_>>().join(", "))
}

fn basic(name: &str, size: u64, encoding: &str) -> String {
    format!("!DIBasicType(name: \"{name}\", size: {}, encoding: DW_ATE_{encoding})", bits(size))
}

fn alias(name: &str, base: &str) -> String {
    format!("!DIDerivedType(tag: DW_TAG_typedef, name: \"{name}\", baseType: {base})")
}

fn address(tag: &str, target: &str) -> String {
    format!("!DIDerivedType(tag: DW_TAG_{tag}, baseType: {target}, size: {})", bits(WORD))
}

fn member(name: &str, ty: &str, offset: u64) -> String {
    format!("!DIDerivedType(tag: DW_TAG_member, name: \"{name}\", baseType: {ty}, offset: {})", bits(offset))
}

fn record(name: &str, size: u64, members: impl IntoIterator<Item = String>) -> String {
    composite("structure_type", name, size, members)
}

fn composite(tag: &str, name: &str, size: u64, parts: impl IntoIterator<Item = String>) -> String {
    format!("!DICompositeType(tag: DW_TAG_{tag}, name: \"{name}\", size: {}, elements: {})", bits(size), list(parts))
}
