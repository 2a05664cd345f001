//! The classes of `co_mir::alias`, as LLVM's type-based alias metadata.
//!
//! Classes form a tree, and two accesses may overlap only if the class of one is at or above that of the other. Below
//! the root come the types of scalars, and then each container of such scalars. An access through a reference stops at
//! the type. One without a class may overlap anything. LLVM defines classes for loads and stores only, so a copy or a
//! fill of a block has none. Nor has an access through a pointer that may have come from C or from a raw pointer,
//! nor one to payloads that overlap. So the stores that change a variant keep apart the accesses through references to
//! its old payloads and those to its new ones.

use co_mir::alias::{Container, Exposure};
use co_mir::sharing::is_told_by_name;
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Offset, Program, Projection};
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::MetadataValue;
use rustc_hash::FxHashMap;

/// What LLVM may be told of the container of a place.
pub fn trusted(container: Container, exposure: Exposure) -> Container {
    if exposure.meets(Exposure::Exposed) { Container::Raw } else { container }
}

/// One scalar of a value in memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Leaf {
    pub container: Container,
    /// A scalar or a reference. Or else an array, a view or a function value, of which this is one word, or a
    /// sum, of which this is the tag or a word that its payloads share.
    pub ty: Type,
    pub word: usize,
    /// It lies in a payload, and means nothing if that is absent.
    pub may_be_absent: bool,
}

impl Leaf {
    /// What the fields and elements in `path` lead to, in a value that `container` holds.
    pub fn at(container: Container, ty: Type, path: &[u32], types: &Types) -> Leaf {
        let mut leaf = Leaf { container, ty, word: 0, may_be_absent: false };
        for &index in path {
            let Some(projection) = member_projection(leaf.ty, index, types) else {
                // A function builds a large sum as its own variable, in whatever container its caller chose.
                if let Some(sum) = types.sum(leaf.ty).filter(|_| leaf.container != Container::Raw) {
                    leaf.container = if sum.overlaps() { Container::Raw } else { Container::Unknown };
                }
                return Leaf { word: index as usize, ..leaf };
            };
            if leaf.container != Container::Raw {
                leaf.container = Container::selected(&projection, leaf.ty, types);
            }
            leaf.ty = projection.apply(leaf.ty, types).expect("a path fits its type");
            leaf.may_be_absent |= matches!(projection, Projection::Payload(_));
        }
        leaf
    }
}

/// `None` if the member is no place of its own.
fn member_projection(whole: Type, index: u32, types: &Types) -> Option<Projection> {
    match types.kind(whole) {
        TypeKind::Struct(_) | TypeKind::Tuple(_) => Some(Projection::Field(index as usize)),
        TypeKind::Fixed(..) => Some(Projection::element(Offset::Constant(index.into()))),
        TypeKind::Sum(sum) if !sum.overlaps() && (index as usize) < sum.payloads.len() => {
            Some(Projection::Payload(index as usize))
        }
        _ => None,
    }
}

pub struct Classes<'ctx> {
    context: &'ctx Context,
    types: &'ctx Types,
    is_optimized: bool,
    tags: FxHashMap<Leaf, MetadataValue<'ctx>>,
}

impl<'ctx> Classes<'ctx> {
    pub fn new(context: &'ctx Context, program: &'ctx Program, is_optimized: bool) -> Self {
        Classes { context, types: &program.types, is_optimized, tags: FxHashMap::default() }
    }

    pub fn of_leaf(&mut self, leaf: Leaf) -> Option<MetadataValue<'ctx>> {
        if !self.is_optimized || leaf.container == Container::Raw || self.types.lane(leaf.ty).1 > 1 {
            return None;
        }
        if let Some(&known) = self.tags.get(&leaf) {
            return Some(known);
        }
        let scalar = format!("{}.{}", self.type_name(leaf.ty), leaf.word);
        let container = self.container_name(leaf.container);
        let tag = tag(self.context, [&scalar[..]].into_iter().chain(container.as_deref()));
        self.tags.insert(leaf, tag);
        Some(tag)
    }

    /// Types that convert to one another in place, as by `type Name T` or by losing `mut`, have one name.
    fn type_name(&self, ty: Type) -> String {
        match *self.types.kind(ty) {
            TypeKind::Bool | TypeKind::Int(_) | TypeKind::Float { .. } => self.types.name(self.types.base(ty)),
            TypeKind::Enum(_) => "enum".into(),
            TypeKind::Dynamic(element) if self.types.is_scalar(element) => format!("[{}]", self.type_name(element)),
            TypeKind::Dynamic(_) => "array".into(),
            TypeKind::View(_) => "view".into(),
            TypeKind::Reference { .. } | TypeKind::Pointer(_) => "address".into(),
            TypeKind::Function(_) => "function".into(),
            TypeKind::Sum(_) => "tag".into(),
            TypeKind::Box(_) => "box".into(),
            TypeKind::Error
            | TypeKind::Never
            | TypeKind::Tuple(_)
            | TypeKind::Struct(_)
            | TypeKind::Fixed(..)
            | TypeKind::Vector(..)
            | TypeKind::Strided(_) => unreachable!("`{}` has no scalar of its own", self.types.name(ty)),
        }
    }

    /// Structs that may share their functions have one name.
    fn struct_name(&self, ty: Type) -> String {
        match is_told_by_name(ty, self.types) {
            true => self.types.name(ty),
            false => format!("{} fields in {} bytes", self.types.fields(ty).count(), self.types.layout(ty).size),
        }
    }

    fn container_name(&self, container: Container) -> Option<String> {
        Some(match container {
            Container::Raw | Container::Unknown => return None,
            // LLVM tells one variable from another by their addresses.
            Container::Variable(_) => "variable".into(),
            Container::Element => "element".into(),
            Container::Field(whole, index) if matches!(self.types.kind(whole), TypeKind::Struct(_)) => {
                format!("{}.{index}", self.struct_name(whole))
            }
            Container::Field(_, index) => format!("member {index}"),
        })
    }
}

/// Says that `errno`, which only raw pointers reach, is in none of the classes.
pub fn describe_errno<'ctx>(context: &'ctx Context, module: &Module<'ctx>) {
    let class = tag(context, ["errno"].into_iter());
    module.add_global_metadata("llvm.errno.tbaa", &class).expect("a tag is a node");
}

/// LLVM makes one node of those with the same name and parent.
fn tag<'a, 'ctx>(context: &'ctx Context, names: impl Iterator<Item = &'a str>) -> MetadataValue<'ctx> {
    let offset = context.i64_type().const_zero().into();
    let root = context.metadata_node(&[context.metadata_string("co").into()]);
    let class = names.fold(root, |parent, name| {
        context.metadata_node(&[context.metadata_string(name).into(), parent.into(), offset])
    });
    context.metadata_node(&[class.into(), class.into(), offset])
}
