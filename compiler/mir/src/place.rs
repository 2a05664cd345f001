//! Building places and operands, and finding their types.

use thin_vec::ThinVec;

use crate::types::{Type, TypeKind, Types};
use crate::{Constant, Function, GlobalId, Local, Offset, Operand, Place, Program, Projection, Root};

impl From<Root> for Place {
    #[inline]
    fn from(root: Root) -> Place {
        Place { root, projections: ThinVec::new() }
    }
}

impl From<Local> for Root {
    #[inline]
    fn from(local: Local) -> Root {
        Root::Local(local)
    }
}

impl From<Local> for Place {
    #[inline]
    fn from(local: Local) -> Place {
        Root::Local(local).into()
    }
}

impl From<GlobalId> for Place {
    #[inline]
    fn from(global: GlobalId) -> Place {
        Root::Global(global).into()
    }
}

impl Place {
    /// The place's type, given that of its root.
    #[inline]
    pub fn projected_type(&self, root: Type, types: &Types) -> Type {
        self.projections
            .iter()
            .fold(root, |base, projection| projection.apply(base, types).expect("a projection fits its base"))
    }

    #[inline]
    pub fn project(mut self, projection: Projection) -> Place {
        // Most places have one projection, and `push` alone would make room for four.
        self.projections.reserve_exact(1);
        self.projections.push(projection);
        self
    }

    /// The local, if the place is all of one.
    #[inline]
    pub fn as_local(&self) -> Option<Local> {
        self.root_local().filter(|_| self.projections.is_empty())
    }

    /// The locals that pick its elements.
    pub fn indices(&self) -> impl Iterator<Item = Local> {
        let offsets = self.projections.iter().flat_map(Projection::subscripts);
        offsets.filter_map(|&offset| if let Offset::Local(local) = offset { Some(local) } else { None })
    }

    #[inline]
    pub fn root_local(&self) -> Option<Local> {
        match self.root {
            Root::Local(local) => Some(local),
            Root::Global(_) => None,
        }
    }
}

impl Projection {
    /// An element of what has one axis.
    #[inline]
    pub fn element(index: Offset) -> Projection {
        Projection::Index([index].into())
    }

    /// The fields, the payloads or the content of a value, in the order of their drops, each with its type.
    pub fn parts(whole: Type, types: &Types) -> impl Iterator<Item = (Projection, Type)> {
        let fields = types.fields(whole).enumerate().map(|(index, ty)| (Projection::Field(index), ty));
        let payloads = types.payloads(whole).enumerate().map(|(index, ty)| (Projection::Payload(index), ty));
        fields.chain(payloads).chain(types.boxed(whole).map(|ty| (Projection::Unbox, ty)))
    }

    /// Only an `Index` has any.
    #[inline]
    pub fn subscripts(&self) -> &[Offset] {
        if let Projection::Index(subscripts) = self { subscripts } else { &[] }
    }

    /// The type that this projection selects from a value of type `base`.
    #[inline]
    pub fn apply(&self, base: Type, types: &Types) -> Option<Type> {
        match *self {
            Projection::Field(index) => types.field(base, index),
            Projection::Payload(index) => Some(types.sum(base)?.payloads.get(index)?.ty),
            Projection::Unbox => types.boxed(base),
            Projection::Deref => match *types.kind(base) {
                TypeKind::Reference { target, .. } | TypeKind::Pointer(target) => Some(target),
                _ => None,
            },
            Projection::Index(_) => types.element(base),
        }
    }
}

impl From<Offset> for Operand {
    #[inline]
    fn from(offset: Offset) -> Operand {
        match offset {
            Offset::Local(local) => Operand::Copy(local.into()),
            Offset::Constant(value) => Operand::Constant(Constant::int(value.into()), Type::INT),
        }
    }
}

impl Operand {
    #[inline]
    pub fn place(&self) -> Option<&Place> {
        match self {
            Operand::Copy(place) | Operand::Move(place) => Some(place),
            Operand::Constant(..) => None,
        }
    }
}

impl Function {
    /// The local of which a place is a part that can be moved out by itself, or the whole.
    pub fn dismantled_owner(&self, place: &Place) -> Option<Local> {
        let is_part =
            |step: &Projection| matches!(step, Projection::Field(_) | Projection::Payload(_) | Projection::Unbox);
        place.root_local().filter(|&local| self.locals[local].is_dismantled && place.projections.iter().all(is_part))
    }
}

impl Program {
    #[inline]
    pub fn root_type(&self, function: &Function, root: Root) -> Type {
        match root {
            Root::Local(local) => function.locals[local].ty,
            Root::Global(global) => self.globals[global].ty,
        }
    }

    #[inline]
    pub fn place_type(&self, function: &Function, place: &Place) -> Type {
        place.projected_type(self.root_type(function, place.root), &self.types)
    }

    #[inline]
    pub fn operand_type(&self, function: &Function, operand: &Operand) -> Type {
        match operand {
            Operand::Copy(place) | Operand::Move(place) => self.place_type(function, place),
            Operand::Constant(_, ty) => *ty,
        }
    }
}
