//! What holds for every value of a type, as LLVM's attributes and metadata.
//!
//! Nothing is said of a view's pointer, which is null or out of bounds if the view is empty, nor of what lies in a
//! payload. A reference is `dereferenceable` only where it is unaliased or leads into a variable, since LLVM takes
//! that to hold for the whole call, and the target of any other may be freed after its last use. `readonly` is left to
//! LLVM, which sees the real stores: the library writes under some read-only references.

use co_mir::Part;
use co_mir::types::{LENGTH_LIMIT, Layout, Type, TypeKind, Types};
use inkwell::attributes::Attribute;
use inkwell::values::{BasicValueEnum, IntValue};

use crate::aliasing::Leaf;
use crate::attributes::{flag, valued};
use crate::ffi;
use crate::unit::Unit;

enum Fact {
    Below(u64),
    /// It is the address of such a value.
    Refers(Layout),
}

fn fact(leaf: Leaf, types: &Types) -> Option<Fact> {
    match types.kind(leaf.ty) {
        _ if leaf.may_be_absent => None,
        TypeKind::Bool => Some(Fact::Below(2)),
        TypeKind::Enum(_) => {
            types.enum_range(leaf.ty).filter(|range| range.0 >= 0).map(|range| Fact::Below(range.1 as u64 + 1))
        }
        &TypeKind::Box(content) => Some(Fact::Refers(types.layout(content))),
        TypeKind::Dynamic(_) => (leaf.word == 1).then_some(Fact::Below(LENGTH_LIMIT + 1)),
        TypeKind::View(view) => {
            let is_stride = matches!(view.words()[leaf.word.checked_sub(1)?], Part::Stride(_));
            (!is_stride).then_some(Fact::Below(LENGTH_LIMIT + 1))
        }
        // An array of values without a size has no storage for a reference to point at.
        &TypeKind::Reference { target, .. } => Some(types.layout(target)).filter(|it| it.size > 0).map(Fact::Refers),
        TypeKind::Error
        | TypeKind::Never
        | TypeKind::Int(_)
        | TypeKind::Float { .. }
        | TypeKind::Tuple(_)
        | TypeKind::Struct(_)
        | TypeKind::Sum(_)
        | TypeKind::Pointer(_)
        | TypeKind::Fixed(..)
        | TypeKind::Vector(..)
        | TypeKind::Strided(_)
        | TypeKind::Function(_) => None,
    }
}

impl<'ctx> Unit<'_, 'ctx> {
    /// Without `noundef`, because the library copies memory that it has not written yet.
    pub fn describe_load(&self, loaded: BasicValueEnum<'ctx>, leaf: Leaf) {
        let context = self.context;
        let attach = |kind, numbers: &[IntValue<'ctx>]| {
            let numbers: Vec<_> = numbers.iter().map(|&number| number.into()).collect();
            ffi::set_metadata(context, loaded, kind, context.metadata_node(&numbers));
        };
        match fact(leaf, &self.program.types) {
            None => {}
            Some(Fact::Below(end)) => self.describe_range(loaded, end),
            Some(Fact::Refers(target)) => {
                attach("nonnull", &[]);
                attach("align", &[self.representations.word.const_int(target.align, false)]);
            }
        }
    }

    pub fn describe_range(&self, loaded: BasicValueEnum<'ctx>, end: u64) {
        let ty = loaded.into_int_value().get_type();
        let range = self.context.metadata_node(&[ty.const_zero().into(), ty.const_int(end, false).into()]);
        ffi::set_metadata(self.context, loaded, "range", range);
    }

    /// For each scalar of a small parameter or result.
    pub fn scalar_attributes(&mut self, ty: Type) -> Vec<Vec<Attribute>> {
        let (context, types, representation) = (self.context, &self.program.types, self.representations.of(ty));
        let scalars = representation.scalars.iter().flatten().map(|scalar| {
            match fact(Leaf::at(co_mir::alias::Container::Unknown, ty, &scalar.path, types), types) {
                Some(Fact::Below(end)) if !scalar.is_bool() => {
                    vec![ffi::range_attribute(context, scalar.in_register.into_int_type().get_bit_width(), end)]
                }
                Some(Fact::Refers(target)) => {
                    vec![flag(context, "nonnull"), flag(context, "noundef"), valued(context, "align", target.align)]
                }
                Some(Fact::Below(_)) | None => Vec::new(),
            }
        });
        scalars.collect()
    }

    /// For the address of a value that nothing else can reach during the call.
    pub fn private_attributes(&self, target: Type) -> Vec<Attribute> {
        [flag(self.context, "noalias")].into_iter().chain(self.lasting_attributes(target)).collect()
    }

    /// For the address of a value that outlasts the call. LLVM may then load its fields before a loop that might.
    pub fn lasting_attributes(&self, target: Type) -> Vec<Attribute> {
        let (context, layout) = (self.context, self.program.types.layout(target));
        let extent = [valued(context, "dereferenceable", layout.size.max(1)), valued(context, "align", layout.align)];
        extent.into_iter().filter(|_| layout.size > 0).collect()
    }
}
