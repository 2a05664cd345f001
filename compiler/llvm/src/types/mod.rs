//! How values are held. In memory a type has the layout that `Types::layout` gives it, and a `bool` is a byte. A small
//! value travels as its scalars, and any other stays in memory, so LLVM never sees an aggregate loaded or stored.

mod sums;

use std::rc::Rc;

use co_mir::Part;
use co_mir::types::{Layout, Role, Type, TypeKind, Types};
use inkwell::AddressSpace;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::types::{BasicTypeEnum, IntType, PointerType};
use inkwell::values::PointerValue;
use rustc_hash::FxHashMap;

use crate::Result;
use crate::ffi::{self, Bounds};

const MOST_SCALARS: usize = 4;

pub struct Representation<'ctx> {
    pub in_memory: BasicTypeEnum<'ctx>,
    pub layout: Layout,
    /// In memory order. A large value has none, and one without a size has an empty list.
    pub scalars: Option<Vec<Scalar<'ctx>>>,
    /// Each with its offset. An array has its first element.
    pub members: Vec<(u64, Rc<Representation<'ctx>>)>,
}

pub struct Scalar<'ctx> {
    /// The fields and elements that lead to it.
    pub path: Vec<u32>,
    /// That path as source would spell it, such as `.name.len`.
    pub suffix: String,
    pub in_register: BasicTypeEnum<'ctx>,
}

impl Scalar<'_> {
    pub fn is_bool(&self) -> bool {
        matches!(self.in_register, BasicTypeEnum::IntType(integer) if integer.get_bit_width() == 1)
    }
}

type Member<'ctx> = (String, Rc<Representation<'ctx>>);

pub struct Representations<'ctx> {
    context: &'ctx Context,
    types: &'ctx Types,
    known: FxHashMap<Type, Rc<Representation<'ctx>>>,
    pub word: IntType<'ctx>,
    pub pointer: PointerType<'ctx>,
}

impl<'ctx> Representations<'ctx> {
    pub fn new(context: &'ctx Context, types: &'ctx Types) -> Self {
        let pointer = context.ptr_type(AddressSpace::default());
        Representations { context, types, known: FxHashMap::default(), word: context.i64_type(), pointer }
    }

    pub fn of(&mut self, ty: Type) -> Rc<Representation<'ctx>> {
        if let Some(known) = self.known.get(&ty) {
            return known.clone();
        }
        let base = self.types.base(ty);
        let representation = if base == ty { self.work_out(ty) } else { self.of(base) };
        self.known.insert(ty, representation.clone());
        representation
    }

    /// The address of what the fields and elements in `path` lead to.
    pub fn member_address(
        &mut self,
        builder: &Builder<'ctx>,
        whole: PointerValue<'ctx>,
        ty: Type,
        path: &[u32],
    ) -> Result<PointerValue<'ctx>> {
        if path.iter().all(|&index| index == 0) {
            return Ok(whole);
        }
        let int = self.context.i32_type();
        let indices: Vec<_> = [0].iter().chain(path).map(|&index| int.const_int(index.into(), false)).collect();
        ffi::element_pointer(builder, self.of(ty).in_memory, whole, &indices, Bounds::Inside, "")
    }

    fn work_out(&mut self, ty: Type) -> Rc<Representation<'ctx>> {
        let (context, types) = (self.context, self.types);
        let layout = types.layout(ty);
        let members = match types.kind(ty) {
            TypeKind::Bool => return scalar(context.i8_type().into(), context.bool_type().into(), layout),
            TypeKind::Int(_) | TypeKind::Enum(_) => return self.integer(layout.size),
            TypeKind::Struct(_) if types.role(ty) == Role::Cell => return self.integer(layout.size),
            TypeKind::Float { bits } => {
                let float = if *bits == 32 { context.f32_type() } else { context.f64_type() };
                return scalar(float.into(), float.into(), layout);
            }
            TypeKind::Reference { .. } | TypeKind::Pointer(_) | TypeKind::Box(_) => return self.address(),
            &TypeKind::Vector(lane, count) => {
                let vector = match self.of(lane).scalars.as_ref().expect("a lane is a scalar")[0].in_register {
                    BasicTypeEnum::FloatType(float) => float.vec_type(count),
                    integer => integer.into_int_type().vec_type(count),
                };
                return scalar(vector.into(), vector.into(), layout);
            }
            &TypeKind::Fixed(element, length) => return self.fixed_array(element, length, layout),
            TypeKind::Error | TypeKind::Never | TypeKind::Strided(_) => Vec::new(),
            TypeKind::Tuple(fields) => {
                fields.iter().enumerate().map(|(index, &field)| (format!(".{index}"), self.of(field))).collect()
            }
            TypeKind::Struct(fields) => {
                fields.iter().map(|field| (format!(".{}", field.name), self.of(field.ty))).collect()
            }
            TypeKind::Function(signature) if signature.external => return self.address(),
            TypeKind::Sum(sum) => return self.sum(ty, sum),
            TypeKind::View(view) => self.header(view.words(), view.shape.rank()),
            TypeKind::Dynamic(_) => self.header(&[Part::LEN, Part::Cap], 1),
            TypeKind::Function(_) => vec![(".code".into(), self.address()), (".environment".into(), self.address())],
        };
        self.record(ty, members).into()
    }

    fn record(&self, ty: Type, members: Vec<Member<'ctx>>) -> Representation<'ctx> {
        let record = self.context.opaque_struct_type(&self.types.name(ty));
        record.set_body(&members.iter().map(|(_, member)| member.in_memory).collect::<Vec<_>>(), false);
        // A view of any rank is its words.
        let most = if self.types.view(ty).is_some() { usize::MAX } else { MOST_SCALARS };
        let placed = members.iter().scan(0_u64, |end, (_, member)| {
            let offset = end.next_multiple_of(member.layout.align);
            *end = offset + member.layout.size;
            Some((offset, member.clone()))
        });
        let (layout, placed) = (self.types.layout(ty), placed.collect());
        Representation {
            in_memory: record.into(),
            layout,
            members: placed,
            scalars: flatten(members.into_iter(), most),
        }
    }

    pub fn integer_type(&self, size: u64) -> IntType<'ctx> {
        match size {
            1 => self.context.i8_type(),
            2 => self.context.i16_type(),
            4 => self.context.i32_type(),
            _ => self.word,
        }
    }

    fn integer(&self, size: u64) -> Rc<Representation<'ctx>> {
        let integer = self.integer_type(size);
        scalar(integer.into(), integer.into(), Layout { size, align: size })
    }

    fn address(&self) -> Rc<Representation<'ctx>> {
        scalar(self.pointer.into(), self.pointer.into(), self.types.layout(Type::UINT))
    }

    fn header(&mut self, words: &[Part], rank: u8) -> Vec<Member<'ctx>> {
        let suffix = |part: Part| format!(".{}", part.name(rank));
        let pointer = (suffix(Part::Pointer), self.address());
        std::iter::once(pointer).chain(words.iter().map(|&part| (suffix(part), self.of(Type::INT)))).collect()
    }

    fn fixed_array(&mut self, element: Type, length: u64, layout: Layout) -> Rc<Representation<'ctx>> {
        let element = self.of(element);
        let counted = if layout.size == 0 { 0 } else { length };
        let scalars = flatten((0..counted).map(|index| (format!(".{index}"), element.clone())), MOST_SCALARS);
        Rc::new(Representation {
            in_memory: ffi::array_type(element.in_memory, length).into(),
            layout,
            scalars,
            members: vec![(0, element)],
        })
    }
}

fn scalar<'ctx>(
    in_memory: BasicTypeEnum<'ctx>,
    in_register: BasicTypeEnum<'ctx>,
    layout: Layout,
) -> Rc<Representation<'ctx>> {
    let scalars = Some(vec![Scalar { path: Vec::new(), suffix: String::new(), in_register }]);
    Rc::new(Representation { in_memory, layout, scalars, members: Vec::new() })
}

/// The scalars of all members, unless there are too many.
fn flatten<'ctx>(members: impl Iterator<Item = Member<'ctx>>, most: usize) -> Option<Vec<Scalar<'ctx>>> {
    let mut scalars = Vec::new();
    for (index, (suffix, member)) in (0..).zip(members) {
        scalars.extend(member.scalars.as_ref()?.iter().map(|inner| Scalar {
            path: [&[index], &inner.path[..]].concat(),
            suffix: format!("{suffix}{}", inner.suffix),
            in_register: inner.in_register,
        }));
        if scalars.len() > most {
            return None;
        }
    }
    Some(scalars)
}
