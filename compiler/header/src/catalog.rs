//! The types that a header must name, in an order in which C can define them.

use std::collections::VecDeque;

use co_mir::Function;
use co_mir::types::{Crossing, Shape, Type, TypeKind, Types};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::names::{Scope, identifier};

pub struct Catalog<'a> {
    pub types: &'a Types,
    /// The functions' names, which no type may have.
    functions: Scope<'static>,
    /// The names of types and of their constants.
    pub scope: Scope<'static>,
    pub names: FxHashMap<Type, String>,
    /// Each with the names of its constants.
    pub enums: Vec<(Type, Vec<String>)>,
    /// Each comes after those that lie inside it.
    pub structs: Vec<Type>,
    /// Those of the structs that C may only point to.
    pub opaque: FxHashSet<Type>,
    /// Behind a pointer, a type can wait until the one that points to it is defined.
    pointed_to: VecDeque<Type>,
}

impl<'a> Catalog<'a> {
    pub fn new(types: &'a Types, functions: Scope<'static>, exports: &[&Function]) -> Self {
        let mut catalog = Catalog {
            types,
            functions,
            scope: Scope::default(),
            names: FxHashMap::default(),
            enums: Vec::new(),
            structs: Vec::new(),
            opaque: FxHashSet::default(),
            pointed_to: VecDeque::new(),
        };
        for function in exports {
            function.parameters().for_each(|parameter| catalog.add_passed(function.locals[parameter].ty));
            catalog.add_passed(function.result());
        }
        while let Some(target) = catalog.pointed_to.pop_front() {
            catalog.add_target(target);
        }
        catalog
    }

    /// C has no values without a size, and the calling conventions pass nothing for them.
    pub fn is_empty(&self, ty: Type) -> bool {
        self.types.layout(ty).size == 0
    }

    /// What lies in an array of any number of dimensions.
    pub fn innermost(&self, ty: Type) -> Type {
        match *self.types.kind(ty) {
            TypeKind::Fixed(element, _) => self.innermost(element),
            _ => self.types.base(ty),
        }
    }

    fn add_passed(&mut self, ty: Type) {
        match self.types.crossing(ty) {
            Ok(Crossing::Nullable(pointer)) => self.add_value(pointer),
            Ok(Crossing::Callback(signature)) => {
                signature.parameters.iter().chain([&signature.result]).for_each(|&part| self.add_passed(part));
            }
            Ok(Crossing::Value) | Err(_) => self.add_value(ty),
        }
    }

    fn add_target(&mut self, target: Type) {
        let ty = self.innermost(target);
        if self.names.contains_key(&ty) {
            return;
        }
        if self.is_empty(ty) || self.types.c_layout(ty).is_err() {
            self.add_name(ty);
            self.structs.push(ty);
            self.opaque.insert(ty);
        } else {
            self.add_value(ty);
        }
    }

    fn add_value(&mut self, ty: Type) {
        let (types, ty) = (self.types, self.types.base(ty));
        if self.names.contains_key(&ty) || self.is_empty(ty) {
            return;
        }
        match types.kind(ty) {
            TypeKind::Bool | TypeKind::Int(_) | TypeKind::Float { .. } => {}
            &TypeKind::Fixed(element, _) => self.add_value(element),
            _ if let Some(function) = types.payload(ty) => self.add_value(function),
            TypeKind::Function(signature) => {
                let parts = signature.parameters.iter().chain([&signature.result]);
                let parts = parts.map(|&part| types.payload(part).unwrap_or(part));
                self.pointed_to.extend(parts.filter(|&part| types.layout(part).size > 0));
            }
            &TypeKind::Pointer(target) | &TypeKind::Reference { target, .. } => self.pointed_to.push_back(target),
            TypeKind::Enum(members) => {
                let name = self.add_name(ty);
                let constants = members
                    .iter()
                    .map(|member| format!("{} = {}", self.claim(&format!("{name}_{}", member.name)), member.number))
                    .collect();
                self.enums.push((ty, constants));
            }
            TypeKind::Struct(_) | TypeKind::Tuple(_) | TypeKind::View(_) => {
                self.add_name(ty);
                types.fields(ty).for_each(|field| self.add_value(field));
                self.pointed_to.extend(types.view(ty).map(|view| view.element));
                self.structs.push(ty);
            }
            TypeKind::Error
            | TypeKind::Never
            | TypeKind::Sum(_)
            | TypeKind::Box(_)
            | TypeKind::Dynamic(_)
            | TypeKind::Vector(..)
            | TypeKind::Strided(_) => {
                unreachable!("the checker lets no `{}` cross to C", types.name(ty))
            }
        }
    }

    fn add_name(&mut self, ty: Type) -> String {
        let types = self.types;
        let spelling = match types.kind(ty) {
            _ if types.declared(ty).is_some() => types.name(ty),
            TypeKind::View(view) => {
                let shape = match view.shape {
                    Shape::Slice => "view",
                    Shape::Strided => "strided",
                    Shape::TABLE => "table",
                    Shape::Tensor { rank } => &format!("tensor{rank}"),
                };
                format!("co {} {shape} {}", if view.mutable { "mut" } else { "" }, types.name(view.element))
            }
            TypeKind::Tuple(_) => format!("co tuple {}", types.name(ty)),
            _ => format!("co opaque {}", types.name(ty)),
        };
        let name = self.claim(&identifier(&spelling));
        self.names.insert(ty, name.clone());
        name
    }

    fn claim(&mut self, wanted: &str) -> String {
        self.scope.claim(&self.functions.claim(wanted))
    }
}
