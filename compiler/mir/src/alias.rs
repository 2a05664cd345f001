//! Which memory accesses can't overlap, going by their types or by the arrays that they are in.
//!
//! Safe code never sees one place as two types, and a slice never covers a plain field or variable. So an access has a
//! *class*: its type, and what kind of place holds it. Accesses of different classes don't overlap, unless one of them
//! is through a reference, which could point into any container, or through a raw pointer.
//!
//! The payloads of a sum share memory, but only one variant's are in use. A write of the whole sum comes between, and
//! counts as a write to each of them.
//!
//! C and the user's raw pointers, the *outside*, keep to no class. But they touch only memory whose address got out, so
//! they take nothing from the classes of other accesses. `Exposure` says where an access stands with them.

use rustc_hash::FxHashMap;
use thin_vec::ThinVec;

use crate::types::{Type, TypeKind, Types};
use crate::{Function, Place, Program, Projection, Root};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Container {
    /// The target of a raw pointer, which may be anything of any type.
    Raw,
    /// The target of a reference, which may be in any container.
    Unknown,
    Variable(Root),
    /// Of a struct or a tuple, or a payload of a sum.
    Field(Type, usize),
    /// Of an array, or the content of a box.
    Element,
}

impl Container {
    /// The container of the place that `projection` selects from a value of type `base`.
    pub fn selected(projection: &Projection, base: Type, types: &Types) -> Container {
        match (projection, types.kind(base)) {
            (_, TypeKind::Pointer(_)) => Container::Raw,
            (Projection::Deref, _) => Container::Unknown,
            (Projection::Index(_) | Projection::Unbox, _) => Container::Element,
            (&Projection::Payload(index), _) => Container::Field(types.base(base), index),
            // The library views arrays of such wrappers as arrays of what they wrap.
            (Projection::Field(_), TypeKind::Struct(fields))
                if fields.len() == 1 && types.declared(base).is_some_and(|declared| declared.in_library) =>
            {
                Container::Unknown
            }
            (&Projection::Field(index), _) => Container::Field(types.base(base), index),
        }
    }
}

/// What the outside may have to do with a place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Exposure {
    /// Only safe code reaches it.
    #[default]
    Hidden,
    /// The outside may have its address. It is what its type and its path say all the same.
    Exposed,
    /// A pointer on the way to it may have come from outside. It is what its type and its path say, or else any
    /// exposed memory.
    Forged,
    /// A raw pointer of the user's leads to it, so it is exposed memory of any type.
    Raw,
}

impl Exposure {
    /// Whether two accesses may overlap whatever their classes and owners.
    pub fn meets(self, other: Exposure) -> bool {
        self.max(other) >= Exposure::Forged && self.min(other) >= Exposure::Exposed
    }
}

/// What the outside may have to do with a variable, and with all that it leads to. The ownership check finds these
/// facts. A later pass that makes a variable for a pointer must give it those of the pointer's source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AliasFacts {
    /// Never `Raw`.
    pub exposure: Exposure,
    /// An address that is assigned to it may get outside, or one that is found through that.
    pub lets_out: bool,
    /// The user's code follows a raw pointer on some path from it.
    pub follows_raw_pointer: bool,
}

impl AliasFacts {
    /// That of the variable's own bytes.
    pub fn own_exposure(self) -> Exposure {
        self.exposure.min(Exposure::Exposed)
    }

    /// That of what a projection selects from a value of type `base`, on a path from the variable.
    pub fn selected(self, so_far: Exposure, base: Type, types: &Types) -> Exposure {
        match types.kind(base) {
            TypeKind::Pointer(_) if self.follows_raw_pointer => Exposure::Raw,
            _ if is_indirection(base, types) => so_far.max(self.exposure),
            _ => so_far,
        }
    }

    /// Whether some path from the variable may lead to any exposed memory.
    pub fn leads_outside(self) -> bool {
        self.exposure == Exposure::Forged || self.follows_raw_pointer
    }
}

/// Whether what is selected from a value of this type lies elsewhere.
pub fn is_indirection(base: Type, types: &Types) -> bool {
    !matches!(types.kind(base), TypeKind::Struct(_) | TypeKind::Tuple(_) | TypeKind::Sum(_) | TypeKind::Fixed(..))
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

    /// For code that has moved to another function, where `rename` gives the arrays that it has their new places.
    pub fn moved(&self, mut rename: impl FnMut(Place) -> Option<Place>) -> Owners {
        let mut moved = Owners::default();
        for (&root, arrays) in &self.arrays {
            for (projections, owner) in arrays {
                let array = rename(Place { root, projections: projections.clone() });
                array.into_iter().for_each(|array| moved.insert(array, *owner));
            }
        }
        moved
    }

    pub fn count(&self) -> usize {
        self.arrays.values().flatten().map(|(_, owner)| owner.index() + 1).max().unwrap_or(0)
    }
}

impl Program {
    pub fn container(&self, function: &Function, place: &Place) -> Container {
        let mut ty = self.root_type(function, place.root);
        place.projections.iter().fold(Container::Variable(place.root), |_, projection| {
            let container = Container::selected(projection, ty, &self.types);
            ty = projection.apply(ty, &self.types).expect("a projection fits its base");
            container
        })
    }

    pub fn alias_facts(&self, function: &Function, root: Root) -> AliasFacts {
        match root {
            Root::Local(local) => function.locals[local].alias,
            Root::Global(global) => self.globals[global].alias,
        }
    }

    pub fn exposure(&self, function: &Function, place: &Place) -> Exposure {
        let facts = self.alias_facts(function, place.root);
        if !facts.leads_outside() {
            return facts.exposure;
        }
        let mut ty = self.root_type(function, place.root);
        place.projections.iter().fold(facts.own_exposure(), |so_far, projection| {
            let exposure = facts.selected(so_far, ty, &self.types);
            ty = projection.apply(ty, &self.types).expect("a projection fits its base");
            exposure
        })
    }

    /// That of the elements of an array or a view.
    pub fn exposure_of_elements(&self, function: &Function, array: &Place) -> Exposure {
        let (facts, ty) = (self.alias_facts(function, array.root), self.place_type(function, array));
        facts.selected(self.exposure(function, array), ty, &self.types)
    }
}
