//! Which memory accesses can't overlap, going by their types or by the arrays that they are in.
//!
//! Safe code never sees one place as two types, and a slice never covers a plain field or variable. So an access has a
//! *class*: its type, and what kind of place holds it. Accesses of different classes don't overlap, unless one of them
//! is through a reference, which could point into any container, or through a raw pointer.

use rustc_hash::{FxHashMap, FxHashSet};
use thin_vec::ThinVec;

use crate::types::{Type, TypeKind, Types};
use crate::{Function, Linkage, Place, Program, Projection, Root};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Container {
    /// The target of a raw pointer, which may be anything of any type.
    Raw,
    /// The target of a reference, which may be in any container.
    Unknown,
    Variable(Root),
    /// Of a struct or a tuple. An optional's payload is its field 0.
    Field(Type, usize),
    Element,
}

impl Container {
    /// The container of the place that `projection` selects from a value of type `base`.
    pub fn selected(projection: Projection, base: Type, types: &Types) -> Container {
        match (projection, types.kind(base)) {
            (_, TypeKind::Pointer(_)) => Container::Raw,
            (Projection::Deref, _) => Container::Unknown,
            (Projection::Index(_) | Projection::Cell { .. }, _) => Container::Element,
            (Projection::Payload, _) => Container::Field(types.base(base), 0),
            // The library views arrays of such wrappers as arrays of what they wrap.
            (Projection::Field(_), TypeKind::Struct(fields))
                if fields.len() == 1 && types.declared(base).is_some_and(|declared| declared.in_library) =>
            {
                Container::Unknown
            }
            (Projection::Field(index), _) => Container::Field(types.base(base), index),
        }
    }
}

index_vec::define_index_type! { pub struct Owner = u32; }

/// Which arrays of one function are which. During a call, the elements of two owners never overlap.
#[derive(Clone, Debug, Default)]
pub struct Owners {
    /// The paths to arrays from each root. A view, or a reference into an array, has an empty one.
    arrays: FxHashMap<Root, Vec<(ThinVec<Projection>, Owner)>>,
}

impl Owners {
    pub fn insert(&mut self, array: Place, owner: Owner) {
        self.arrays.entry(array.root).or_default().push((array.projections, owner));
    }

    /// The owner of an element, or of a part of one.
    pub fn of(&self, place: &Place) -> Option<Owner> {
        let leads_to_it =
            |path: &[Projection]| place.projections.len() > path.len() && place.projections.starts_with(path);
        self.arrays.get(&place.root)?.iter().find(|(path, _)| leads_to_it(path)).map(|&(_, owner)| owner)
    }

    pub fn count(&self) -> usize {
        self.arrays.values().flatten().map(|(_, owner)| owner.index() + 1).max().unwrap_or(0)
    }
}

impl Program {
    pub fn container(&self, function: &Function, place: &Place) -> Container {
        let mut ty = self.root_type(function, place.root);
        place.projections.iter().fold(Container::Variable(place.root), |_, &projection| {
            let container = Container::selected(projection, ty, &self.types);
            ty = projection.apply(ty, &self.types).expect("a projection fits its base");
            container
        })
    }

    /// Whether classes mean anything. They don't once the user's code or C can make views of arbitrary memory.
    pub fn keeps_classes_apart(&self) -> bool {
        let users = || self.functions.iter().filter(|function| !function.header.in_library);
        let locals = users().flat_map(|function| {
            // Inlined code answers for itself, and may be the library's.
            let own = function.inlined.first().map_or(function.locals.next_idx(), |inlined| inlined.first_local);
            function.locals[..own].iter().map(|local| local.ty)
        });
        users().all(|function| function.header.linkage == Linkage::Internal)
            && !leads_to_raw_pointer(&self.types, locals.chain(self.globals.iter().map(|global| global.ty)))
    }
}

/// Whether the user's code can name a raw pointer in variables of these types. The library's fields are private.
fn leads_to_raw_pointer(types: &Types, variables: impl Iterator<Item = Type>) -> bool {
    let mut seen = FxHashSet::default();
    let mut is_new = |&ty: &Type| types.holds_borrows(ty) && seen.insert(ty);
    let mut pending: Vec<Type> = variables.filter(&mut is_new).collect();
    while let Some(ty) = pending.pop() {
        if matches!(types.kind(ty), TypeKind::Pointer(_)) {
            return true;
        }
        if !types.declared(ty).is_some_and(|declared| declared.in_library) {
            let target = types.referent(ty).map(|(_, target)| target);
            pending.extend(types.inline_parts(ty).chain(types.element(ty)).chain(target).filter(&mut is_new));
        }
    }
    false
}
