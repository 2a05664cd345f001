//! The types that the compiler declares for itself, and those that it defines anew once the whole program is known.

use rustc_hash::FxHashMap;

use super::{Declared, Entry, Field, Type, TypeKind, Types};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Plain,
    /// A kept `mut&[T]` that is resized: its array's address, and filler up to the size of the view.
    WholeView,
    /// `own fun(A) R`. The checker sees a function type. Later stages see a struct of its *code*, which is a
    /// `fun(A, mut&[Cell]) R`, and of the `[Cell]` to pass to that, which is empty if nothing is captured.
    OwnFunction,
    /// A union. Field 0 is the number of the one other field that is there: the `Captures` of one closure of the type.
    /// Its size is that of field 0 alone, and the other lies right behind. So its array is as long as both need.
    Cell,
    /// A struct of the variables that one closure owns.
    Captures,
}

impl Types {
    /// A name for a type has its role.
    #[inline]
    pub fn role(&self, ty: Type) -> Role {
        self.declared(self.base(ty)).map_or(Role::Plain, |declared| declared.role)
    }

    #[inline]
    pub fn is_own_function(&self, ty: Type) -> bool {
        self.role(ty) == Role::OwnFunction
    }

    /// Whether it is an array or a view of what a closure owns.
    pub fn holds_cell(&self, ty: Type) -> bool {
        self.element(ty).is_some_and(|element| self.role(element) == Role::Cell)
    }

    pub fn declare_struct(&mut self, name: String, role: Role, fields: impl IntoIterator<Item = Field>) -> Type {
        self.declare(TypeKind::Struct(fields.into_iter().collect()), Declared { name, role, ..Declared::default() })
    }

    /// Gives these types, and all names for them, other kinds under the same ids.
    pub fn redefine(&mut self, kinds: &FxHashMap<Type, TypeKind>) {
        if kinds.is_empty() {
            return;
        }
        self.interned.retain(|_, ty| !kinds.contains_key(ty));
        for ty in self.entries.indices() {
            let old = &self.entries[ty];
            let kind = kinds.get(&self.base(ty)).unwrap_or(&old.kind).clone();
            // What was worked out for any type may have rested on them.
            self.entries[ty] = Entry { declared: old.declared.clone(), ..Entry::new(kind, None, old.spelling) };
        }
    }
}
