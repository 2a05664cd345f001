//! Which types may be the parameters and results of C functions. `docs/c-types.md` says the same to users.

use rustc_hash::FxHashSet;

use super::{Signature, Type, TypeKind, Types};

/// A value is copied to the stack when it is passed.
pub const LARGEST_C_VALUE: u64 = 1 << 20;

/// What C sees of a parameter or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crossing<'a> {
    /// The value as it lies in memory.
    Value,
    /// This payload of a `?&T` or a `?*T`, and null for `nil`.
    Nullable(Type),
    /// A pointer to a C function, which an optional makes null for `nil`. Only parameters can be one.
    Callback(&'a Signature),
}

/// The part of a type that keeps it from crossing, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Obstacle {
    pub part: Type,
    pub reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// C would neither move nor drop it.
    Owns,
    Optional,
    /// An enum with data, or the outcome of a function that may fail.
    Variants,
    Function,
    /// A fixed array on its own, where C would pass a pointer.
    Array,
    TooLarge,
}

impl Types {
    /// Whether this is an `extern fun`, or an optional of one, which is null for `nil`.
    pub fn is_c_function(&self, ty: Type) -> bool {
        matches!(self.kind(self.payload(ty).unwrap_or(ty)), TypeKind::Function(signature) if signature.external)
    }

    /// For a parameter of an `extern` or `export` function.
    pub fn crossing(&self, ty: Type) -> Result<Crossing<'_>, Obstacle> {
        match self.kind(self.payload(ty).unwrap_or(ty)) {
            TypeKind::Function(signature) if !signature.external && !self.needs_drop(ty) => {
                self.callback_crossing(signature).map(|()| Crossing::Callback(signature))
            }
            _ => self.data_crossing(ty),
        }
    }

    pub fn callback_crossing(&self, signature: &Signature) -> Result<(), Obstacle> {
        signature.parameters.iter().chain([&signature.result]).try_for_each(|&part| self.data_crossing(part).map(drop))
    }

    /// For a result, and for a parameter of a callback.
    pub fn data_crossing(&self, ty: Type) -> Result<Crossing<'_>, Obstacle> {
        let is_address = |ty| matches!(self.kind(ty), TypeKind::Reference { .. } | TypeKind::Pointer(_));
        let nullable = self.payload(ty).filter(|&payload| is_address(payload) && !self.needs_drop(ty));
        self.c_layout(nullable.unwrap_or(ty))?;
        match self.kind(ty) {
            TypeKind::Fixed(..) => Err(Obstacle { part: ty, reason: Reason::Array }),
            _ if self.layout(ty).size > LARGEST_C_VALUE => Err(Obstacle { part: ty, reason: Reason::TooLarge }),
            _ => Ok(nullable.map_or(Crossing::Value, Crossing::Nullable)),
        }
    }

    /// Whether C can read a value in memory, with all that its references and views lead to. The target of a raw
    /// pointer may be opaque to C, and so may that of a reference to an owner.
    pub fn c_layout(&self, ty: Type) -> Result<(), Obstacle> {
        let mut seen = FxHashSet::from_iter([ty]);
        let mut pending = vec![ty];
        while let Some(part) = pending.pop() {
            let owns_itself =
                self.declared(part).is_some_and(|it| it.counted || it.drop_method.is_some() || it.in_library);
            let behind = match *self.kind(part) {
                _ if owns_itself && self.needs_drop(part) => return Err(Obstacle { part, reason: Reason::Owns }),
                // Its signature is checked where the type is written.
                _ if self.is_c_function(part) => None,
                _ if self.is_own_function(part) => return Err(Obstacle { part, reason: Reason::Owns }),
                TypeKind::Dynamic(_) | TypeKind::Box(_) => return Err(Obstacle { part, reason: Reason::Owns }),
                TypeKind::Sum(_) if self.payload(part).is_some() => {
                    return Err(Obstacle { part, reason: Reason::Optional });
                }
                TypeKind::Sum(_) => return Err(Obstacle { part, reason: Reason::Variants }),
                TypeKind::Function(_) => return Err(Obstacle { part, reason: Reason::Function }),
                TypeKind::Reference { target, .. } => Some(target).filter(|&target| !self.needs_drop(target)),
                TypeKind::View(view) => Some(view.element),
                TypeKind::Error
                | TypeKind::Never
                | TypeKind::Bool
                | TypeKind::Int(_)
                | TypeKind::Float { .. }
                | TypeKind::Enum(_)
                | TypeKind::Tuple(_)
                | TypeKind::Struct(_)
                | TypeKind::Pointer(_)
                | TypeKind::Fixed(..)
                | TypeKind::Vector(..)
                | TypeKind::Strided(_) => None,
            };
            pending.extend(self.inline_parts(part).chain(behind).filter(|&next| seen.insert(next)));
        }
        Ok(())
    }
}
