//! What the view checker needs to know of types.

use std::cell::OnceCell;

use co_mir::types::{Type, TypeKind, Types};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

/// The type of what a function value points to, until it is known which function that is.
pub const ANY_FUNCTION: Type = Type::NEVER;
/// The type of an allocator: the heap or an arena.
pub const ALLOCATOR: Type = Type::ERROR;

/// How a slot points at its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointer {
    /// At exactly one value.
    Single,
    /// At a run of elements.
    View,
    Function,
    /// Unsafe code answers for a raw pointer, so its loans are followed but never killed.
    Raw,
}

pub struct Shapes<'p> {
    pub types: &'p Types,
    /// Whether each dynamic array counts as borrowing from its allocator.
    pub tracks_allocators: bool,
    owns_array: FxHashMap<Type, bool>,
    runs_drop_method: FxHashMap<Type, bool>,
    recursive: FxHashMap<Type, bool>,
    interiors: IndexVec<Type, OnceCell<FxHashSet<Type>>>,
}

impl<'p> Shapes<'p> {
    pub fn new(types: &'p Types, tracks_allocators: bool) -> Self {
        let (owns_array, runs_drop_method, recursive) = Default::default();
        let interiors = index_vec![OnceCell::new(); types.next_id().index()];
        Shapes { types, tracks_allocators, owns_array, runs_drop_method, recursive, interiors }
    }

    /// Paths don't tell the elements of an array apart, so a fixed array is the same place as its element.
    pub fn located(&self, ty: Type) -> Type {
        match *self.types.kind(ty) {
            TypeKind::Fixed(element, _) => self.located(element),
            _ => self.types.base(ty),
        }
    }

    pub fn is_array(&self, ty: Type) -> bool {
        matches!(self.types.kind(ty), TypeKind::Fixed(..))
    }

    /// How a value of this type points, and at what type.
    pub fn pointer(&self, ty: Type) -> Option<(Pointer, Type)> {
        match *self.types.kind(ty) {
            TypeKind::Reference { target, .. } => Some((Pointer::Single, target)),
            TypeKind::View(view) => Some((Pointer::View, view.element)),
            TypeKind::Pointer(target) => Some((Pointer::Raw, target)),
            TypeKind::Function(_) => Some((Pointer::Function, ANY_FUNCTION)),
            _ => None,
        }
    }

    /// Whether a value, or something that it owns, has a slot.
    #[inline]
    pub fn is_tracked(&mut self, ty: Type) -> bool {
        self.types.holds_borrows(ty) || (self.tracks_allocators && self.types.needs_drop(ty) && self.owns_array(ty))
    }

    fn owns_array(&mut self, ty: Type) -> bool {
        let types = self.types;
        let is_array = |part| types.stored(part).is_some();
        *self.owns_array.entry(ty).or_insert_with(|| types.owns_any(ty, is_array))
    }

    /// Whether a value, or something that it owns, has a `drop` method.
    pub fn runs_drop_method(&mut self, ty: Type) -> bool {
        let types = self.types;
        *self.runs_drop_method.entry(ty).or_insert_with(|| types.owns_any(ty, |part| types.drop_method(part).is_some()))
    }

    /// Whether a chain of owners and references can lead from a value of this type to another.
    pub fn is_recursive(&mut self, ty: Type) -> bool {
        if let Some(&known) = self.recursive.get(&ty) {
            return known;
        }
        let onward = |ty| self.owned_parts(ty).chain(self.pointer(ty).map(|(_, target)| self.located(target)));
        let recursive = ty == ANY_FUNCTION || reachable(onward(ty), onward).contains(&ty);
        *self.recursive.entry(ty).or_insert(recursive)
    }

    /// The types of the places that a kill of this type ends: what lies in its arrays, boxes and payloads.
    pub fn interior(&self, ty: Type) -> &FxHashSet<Type> {
        self.interiors[ty].get_or_init(|| {
            let everything = reachable([ty], |ty| self.owned_parts(ty));
            let entrances =
                everything.iter().flat_map(|&part| self.types.payloads(part).chain(self.types.stored(part)));
            reachable(entrances.map(|ty| self.located(ty)), |ty| self.owned_parts(ty))
        })
    }

    fn owned_parts(&self, ty: Type) -> impl Iterator<Item = Type> + '_ {
        self.types.inline_parts(ty).chain(self.types.stored(ty)).map(|part| self.located(part))
    }
}

fn reachable<Next: Iterator<Item = Type>>(
    start: impl IntoIterator<Item = Type>,
    next: impl Fn(Type) -> Next,
) -> FxHashSet<Type> {
    let mut pending = Vec::from_iter(start);
    let mut seen = FxHashSet::default();
    while let Some(ty) = pending.pop() {
        if seen.insert(ty) {
            pending.extend(next(ty));
        }
    }
    seen
}
