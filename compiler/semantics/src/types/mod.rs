//! Types, interned so that equal types have equal ids.

mod crossing;
mod display;
mod layout;
mod roles;
mod sums;
mod tags;
mod views;

use std::sync::{Arc, OnceLock};

use co_syntax::Symbol;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

pub use crossing::{Crossing, LARGEST_C_VALUE, Obstacle, Reason};
pub use layout::Layout;
pub use roles::Role;
pub use sums::{Enumerator, Sum, SumForm, Variant};
pub use tags::{Niche, SumLayout};
pub use views::{MAX_RANK, Shape, TENSOR_CELLS, TENSOR_EXTENTS, View};

use crate::tree::FunctionId;

/// No array, and no axis of a table, is longer than this. The optimizer counts on it.
pub const LENGTH_LIMIT: u64 = (1 << 48) - 1;

index_vec::define_index_type! { pub struct Type = u32; }

impl Type {
    /// The type of an expression that has been reported. It never leaves the checker.
    pub const ERROR: Type = Type::from_raw_unchecked(0);
    pub const NEVER: Type = Type::from_raw_unchecked(1);
    /// The empty tuple: what a function without a result returns.
    pub const UNIT: Type = Type::from_raw_unchecked(2);
    pub const BOOL: Type = Type::from_raw_unchecked(3);
    pub const INT: Type = Type::from_raw_unchecked(4);
    pub const UINT: Type = Type::from_raw_unchecked(5);
    pub const U8: Type = Type::from_raw_unchecked(6);
    pub const F32: Type = Type::from_raw_unchecked(7);
    pub const F64: Type = Type::from_raw_unchecked(8);
    /// `[u8]`
    pub const TEXT: Type = Type::from_raw_unchecked(9);
    /// `&[u8]`
    pub const STR: Type = Type::from_raw_unchecked(10);
    pub const U16: Type = Type::from_raw_unchecked(11);
    pub const U32: Type = Type::from_raw_unchecked(12);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub signed: bool,
    pub bits: u32,
}

impl Integer {
    pub fn min(self) -> i128 {
        if self.signed { -(1 << (self.bits - 1)) } else { 0 }
    }

    pub fn max(self) -> i128 {
        (1 << (self.bits - u32::from(self.signed))) - 1
    }

    pub fn holds(self, value: i128) -> bool {
        (self.min()..=self.max()).contains(&value)
    }

    pub fn unsigned_type(self) -> Type {
        match self.bits {
            8 => Type::U8,
            16 => Type::U16,
            32 => Type::U32,
            _ => Type::UINT,
        }
    }

    pub fn wrap(self, value: i128) -> i128 {
        (value.wrapping_sub(self.min()) & ((1 << self.bits) - 1)) + self.min()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<Type>,
    pub result: Type,
    /// The values are C's pointers to functions: one word, without an environment.
    pub external: bool,
}

/// What a value is made of. A `type Name T` has the kind of `T` under an id of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    Error,
    /// Of an expression that does not return. Takes no space.
    Never,
    Bool,
    Int(Integer),
    Float {
        bits: u32,
    },
    /// An enum without data, held as its number in 32 bits.
    Enum(Arc<[Enumerator]>),
    Tuple(Arc<[Type]>),
    Struct(Arc<[Field]>),
    Sum(Arc<Sum>),
    /// The address of one value that it owns.
    Box(Type),
    /// One checked address, never null. Source code has none to a dynamic array; in MIR that is the address of an owner.
    Reference {
        mutable: bool,
        target: Type,
    },
    View(View),
    Pointer(Type),
    Fixed(Type, u64),
    /// `{ptr, len, cap}`
    Dynamic(Type),
    /// What a strided view refers to. No value has this type.
    Strided(Type),
    /// `{code, environment}`
    Function(Arc<Signature>),
    /// This many numbers or `bool`s in registers. Only the loop optimizer makes these.
    Vector(Type, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub name: Symbol,
    pub ty: Type,
}

/// What a declaration adds to a kind.
#[derive(Clone, Debug, Default)]
pub struct Declared {
    /// As source spells it, with its type arguments.
    pub name: String,
    pub in_library: bool,
    /// The `T` of `type Name T`.
    pub base: Option<Type>,
    /// Takes a `mut&` to the value, and runs before the value's parts are dropped.
    pub drop_method: Option<FunctionId>,
    /// A copy raises a count instead of moving the value.
    pub counted: bool,
    /// The library's `@error`: a value that nothing reads is a loss.
    pub is_error: bool,
    /// For `Tensor<T, N>`, the `T` and the `N`: a reference to such a struct is a view.
    pub tensor: Option<(Type, u8)>,
    pub role: Role,
}

/// What using a value does to its source. A compound value takes the greatest of its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ownership {
    Plain,
    Counted,
    Owner,
}

#[derive(Clone, Debug)]
struct Entry {
    kind: TypeKind,
    declared: Option<Arc<Declared>>,
    spelling: u32,
    field_count: OnceLock<u32>,
    layout: OnceLock<Layout>,
    sum_layout: OnceLock<Box<SumLayout>>,
    niche: OnceLock<Option<Niche>>,
    ownership: OnceLock<Ownership>,
    holds_borrows: OnceLock<bool>,
}

#[derive(Clone, Debug)]
pub struct Types {
    entries: IndexVec<Type, Entry>,
    interned: FxHashMap<TypeKind, Type>,
}

impl Default for Types {
    fn default() -> Self {
        let mut types = Types { entries: IndexVec::new(), interned: FxHashMap::default() };
        let bytes = View { mutable: false, shape: Shape::Slice, element: Type::U8, target: Type::TEXT };
        for (ty, kind) in [
            (Type::ERROR, TypeKind::Error),
            (Type::NEVER, TypeKind::Never),
            (Type::UNIT, TypeKind::Tuple(Arc::new([]))),
            (Type::BOOL, TypeKind::Bool),
            (Type::INT, TypeKind::Int(Integer { signed: true, bits: 64 })),
            (Type::UINT, TypeKind::Int(Integer { signed: false, bits: 64 })),
            (Type::U8, TypeKind::Int(Integer { signed: false, bits: 8 })),
            (Type::F32, TypeKind::Float { bits: 32 }),
            (Type::F64, TypeKind::Float { bits: 64 }),
            (Type::TEXT, TypeKind::Dynamic(Type::U8)),
            (Type::STR, TypeKind::View(bytes)),
            (Type::U16, TypeKind::Int(Integer { signed: false, bits: 16 })),
            (Type::U32, TypeKind::Int(Integer { signed: false, bits: 32 })),
        ] {
            assert_eq!(types.intern(kind), ty);
        }
        types
    }
}

impl Types {
    pub fn intern(&mut self, kind: TypeKind) -> Type {
        if let Some(&ty) = self.interned.get(&kind) {
            return ty;
        }
        let ty = self.push(kind.clone(), None);
        self.interned.insert(kind, ty);
        ty
    }

    /// `None` unless it has been interned.
    pub fn find(&self, kind: &TypeKind) -> Option<Type> {
        self.interned.get(kind).copied()
    }

    /// A vector's type of lane and its number of lanes. Any other type is its own single lane.
    pub fn lane(&self, ty: Type) -> (Type, u32) {
        if let TypeKind::Vector(lane, count) = *self.kind(ty) { (lane, count) } else { (ty, 1) }
    }

    /// Makes a type that equals no other.
    pub fn declare(&mut self, kind: TypeKind, declared: Declared) -> Type {
        self.push(kind, Some(declared))
    }

    /// Completes a type that was declared early because its parts may mention it.
    pub(crate) fn define(&mut self, ty: Type, kind: TypeKind, declared: Declared) {
        self.entries[ty] = Entry::new(kind, Some(declared), 1);
    }

    fn push(&mut self, kind: TypeKind, declared: Option<Declared>) -> Type {
        let spelling = if declared.is_some() { 1 } else { self.spelling_of_parts(&kind).saturating_add(1) };
        self.entries.push(Entry::new(kind, declared, spelling))
    }

    /// Greater than each type so far.
    pub fn next_id(&self) -> Type {
        self.entries.next_idx()
    }

    #[inline]
    pub fn kind(&self, ty: Type) -> &TypeKind {
        &self.entries[ty].kind
    }

    #[inline]
    pub fn declared(&self, ty: Type) -> Option<&Declared> {
        self.entries[ty].declared.as_deref()
    }

    /// The type behind any number of `type Name T`.
    pub fn base(&self, ty: Type) -> Type {
        self.declared(ty).and_then(|declared| declared.base).map_or(ty, |base| self.base(base))
    }

    pub fn drop_method(&self, ty: Type) -> Option<FunctionId> {
        self.declared(ty)?.drop_method
    }

    /// `&target` or `mut&target` as source means it: a view if the target is an array without a fixed length.
    pub fn reference(&mut self, mutable: bool, target: Type) -> Type {
        let (shape, element) = match (self.kind(target), self.tensor(target)) {
            (_, Some((element, rank))) => (Shape::Tensor { rank }, element),
            (&TypeKind::Dynamic(element), _) => (Shape::Slice, element),
            (&TypeKind::Strided(element), _) => (Shape::Strided, element),
            _ => return self.intern(TypeKind::Reference { mutable, target }),
        };
        self.intern(TypeKind::View(View { mutable, shape, element, target }))
    }

    /// `&[element]` or `mut&[element]`
    pub fn slice(&mut self, mutable: bool, element: Type) -> Type {
        let array = self.intern(TypeKind::Dynamic(element));
        self.reference(mutable, array)
    }

    #[inline]
    pub fn integer(&self, ty: Type) -> Option<Integer> {
        if let TypeKind::Int(integer) = *self.kind(ty) { Some(integer) } else { None }
    }

    pub fn is_float(&self, ty: Type) -> bool {
        matches!(self.kind(ty), TypeKind::Float { .. })
    }

    #[inline]
    pub fn is_number(&self, ty: Type) -> bool {
        matches!(self.kind(ty), TypeKind::Int(_) | TypeKind::Float { .. })
    }

    /// Whether a value fits one register and compares with one instruction.
    #[inline]
    pub fn is_scalar(&self, ty: Type) -> bool {
        self.is_number(ty) || matches!(self.kind(ty), TypeKind::Bool | TypeKind::Enum(_) | TypeKind::Pointer(_))
    }

    #[inline]
    pub fn view(&self, ty: Type) -> Option<View> {
        if let TypeKind::View(view) = *self.kind(ty) { Some(view) } else { None }
    }

    /// What lies at the address that a reference or a view holds.
    pub fn pointee(&self, ty: Type) -> Option<Type> {
        self.view(ty).map(|view| view.element).or_else(|| Some(self.referent(ty)?.1))
    }

    /// For a reference or a view: whether it is mutable, and what it refers to.
    #[inline]
    pub fn referent(&self, ty: Type) -> Option<(bool, Type)> {
        match *self.kind(ty) {
            TypeKind::Reference { mutable, target } | TypeKind::View(View { mutable, target, .. }) => {
                Some((mutable, target))
            }
            _ => None,
        }
    }

    #[inline]
    pub fn boxed(&self, ty: Type) -> Option<Type> {
        if let TypeKind::Box(content) = *self.kind(ty) { Some(content) } else { None }
    }

    /// What a dynamic array or a box keeps in storage of its own.
    #[inline]
    pub fn stored(&self, ty: Type) -> Option<Type> {
        if let TypeKind::Dynamic(part) | TypeKind::Box(part) = *self.kind(ty) { Some(part) } else { None }
    }

    /// What indexing an array, a view or a raw pointer gives.
    #[inline]
    pub fn element(&self, ty: Type) -> Option<Type> {
        match *self.kind(ty) {
            TypeKind::Fixed(element, _)
            | TypeKind::Dynamic(element)
            | TypeKind::Strided(element)
            | TypeKind::Pointer(element)
            | TypeKind::View(View { element, .. }) => Some(element),
            _ => None,
        }
    }

    /// The type of a struct's or a tuple's field.
    #[inline]
    pub fn field(&self, ty: Type, index: usize) -> Option<Type> {
        match self.kind(ty) {
            TypeKind::Tuple(fields) => fields.get(index).copied(),
            TypeKind::Struct(fields) => fields.get(index).map(|field| field.ty),
            _ => None,
        }
    }

    /// The types of a struct's or a tuple's fields. Other types have none.
    pub fn fields(&self, ty: Type) -> impl Iterator<Item = Type> + '_ {
        (0..).map_while(move |index| self.field(ty, index))
    }

    /// The types of the values that lie inside a value of `ty`, one level down.
    pub fn inline_parts(&self, ty: Type) -> impl Iterator<Item = Type> + '_ {
        let element = if let TypeKind::Fixed(element, _) = *self.kind(ty) { Some(element) } else { None };
        self.fields(ty).chain(self.payloads(ty)).chain(element)
    }

    #[inline]
    pub fn ownership(&self, ty: Type) -> Ownership {
        *self.entries[ty].ownership.get_or_init(|| match self.declared(ty) {
            Some(declared) if declared.counted => Ownership::Counted,
            Some(declared) if declared.drop_method.is_some() => Ownership::Owner,
            _ if self.stored(ty).is_some() || self.is_own_function(ty) => Ownership::Owner,
            _ => self.inline_parts(ty).map(|part| self.ownership(part)).max().unwrap_or(Ownership::Plain),
        })
    }

    /// Below the checker, such a value is moved and never copied.
    #[inline]
    pub fn needs_drop(&self, ty: Type) -> bool {
        self.ownership(ty) != Ownership::Plain
    }

    /// Whether a value, or an element that it owns, can hold a reference, a view, a closure or a raw pointer.
    #[inline]
    pub fn holds_borrows(&self, ty: Type) -> bool {
        *self.entries[ty].holds_borrows.get_or_init(|| {
            self.owns_any(ty, |part| {
                matches!(
                    self.kind(part),
                    TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Pointer(_) | TypeKind::Function(_)
                )
            })
        })
    }

    /// Whether `wanted` holds for `ty`, a part of it, or an element that it owns, at any depth.
    pub fn owns_any(&self, ty: Type, mut wanted: impl FnMut(Type) -> bool) -> bool {
        let mut seen = rustc_hash::FxHashSet::from_iter([ty]);
        let mut pending = vec![ty];
        while let Some(next) = pending.pop() {
            if wanted(next) {
                return true;
            }
            pending.extend(self.inline_parts(next).chain(self.stored(next)).filter(|&part| seen.insert(part)));
        }
        false
    }
}

impl Entry {
    fn new(kind: TypeKind, declared: Option<Declared>, spelling: u32) -> Self {
        Entry {
            kind,
            declared: declared.map(Arc::new),
            spelling,
            field_count: OnceLock::new(),
            layout: OnceLock::new(),
            sum_layout: OnceLock::new(),
            niche: OnceLock::new(),
            ownership: OnceLock::new(),
            holds_borrows: OnceLock::new(),
        }
    }
}
