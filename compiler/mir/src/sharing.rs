//! Finds the instances of the library's functions that would get the same code, since their types are laid out alike.
//!
//! Only code generation may use this, as the optimizer tells memory apart by the types' names. A user's function is
//! never shared, since a trace names it.

use rustc_hash::FxHashMap;

use crate::types::{Ownership, Type, TypeKind, Types};
use crate::{
    ArraySite, Block, Constant, Function, FunctionId, Inlined, Linkage, Local, LocalDeclaration, Loop, Program,
    Rewriter, StatementKind,
};

/// Whether a struct is unlike every other. One of plain data is, so that loops can tell two kinds of them apart.
pub fn is_told_by_name(ty: Type, types: &Types) -> bool {
    types.ownership(ty) == Ownership::Plain && !types.holds_borrows(ty)
}

/// Functions and types are compared by descriptions that hold all that their code depends on.
pub struct Sharing<'p> {
    program: &'p Program,
    functions: FxHashMap<FunctionId, FunctionId>,
    functions_by_description: FxHashMap<String, FunctionId>,
    types: FxHashMap<Type, Type>,
    types_by_description: FxHashMap<String, Type>,
}

impl<'p> Sharing<'p> {
    pub fn new(program: &'p Program) -> Self {
        let (functions, functions_by_description, types, types_by_description) = Default::default();
        Sharing { program, functions, functions_by_description, types, types_by_description }
    }

    /// The first function that was asked about and can stand for this one.
    pub fn representative(&mut self, id: FunctionId) -> FunctionId {
        let header = &self.program.functions[id].header;
        if !header.in_library || header.linkage != Linkage::Internal || header.has_c_pointer {
            return id;
        }
        if let Some(&known) = self.functions.get(&id) {
            return known;
        }
        // Until it is described it stands for itself, which ends a recursion.
        self.functions.insert(id, id);
        let description = self.describe_function(id);
        let first = *self.functions_by_description.entry(description).or_insert(id);
        self.functions.insert(id, first);
        first
    }

    fn describe_function(&mut self, id: FunctionId) -> String {
        let program = self.program;
        let function @ Function {
            header,
            locals,
            parameter_count,
            takes_environment,
            cpu_level,
            targets,
            owners,
            blocks,
            sites,
            inlined,
            variables: _,
            landmarks: _,
            notes: _,
        } = &program.functions[id];
        // The code is to be found under a name like its own.
        let generic_name = (header.name.split('<').next(), header.name.rsplit('>').next());
        let signature = (parameter_count, takes_environment, targets);
        let mut text = format!("{:?}", (generic_name, header.inlining, cpu_level, signature, owners));
        for &LocalDeclaration { ty, boxed, is_dismantled, was_box, is_drop_flag, alias, name: _, span: _ } in locals {
            text += &format!("{:?}", (self.first_alike(ty), boxed, is_dismantled, was_box, is_drop_flag, alias));
        }
        for &ArraySite { element, storage, span: _, placement: _ } in sites {
            text += &format!("{:?}", (self.first_alike(element), storage));
        }
        let is_users = |call: &Inlined| !program.functions[call.function].header.in_library;
        for call in inlined {
            text += &format!("{:?}", (call.caller, is_users(call).then_some(call)));
        }
        for Block { role, heads_loop, inlined: call, statements, terminator, label: _ } in blocks {
            let hints = heads_loop.as_ref().map(|it: &Loop| (it.is_short, it.unrolling, it.vectorizing, it.version));
            text += &format!("{:?}", (role, hints, call));
            let shown = |span| call.is_some_and(|call| is_users(&inlined[call])).then_some(span);
            for statement in statements {
                let glue = match &statement.kind {
                    StatementKind::Drop(place) => program.drop_glue.get(&program.place_type(function, place)).copied(),
                    _ => None,
                };
                let (mut kind, mut alike) = (statement.kind.clone(), Alike { sharing: self, own: id });
                kind.rewrite(&mut alike);
                text += &format!("{:?}", (kind, glue.map(|glue| alike.of_function(glue)), shown(statement.span)));
            }
            let mut kind = terminator.kind.clone();
            kind.rewrite(&mut Alike { sharing: self, own: id });
            text += &format!("{:?}", (kind, shown(terminator.span)));
        }
        text
    }

    fn first_alike(&mut self, ty: Type) -> Type {
        if let Some(&known) = self.types.get(&ty) {
            return known;
        }
        self.types.insert(ty, ty);
        let first = self.describe_type(ty).map_or(ty, |text| *self.types_by_description.entry(text).or_insert(ty));
        self.types.insert(ty, first);
        first
    }

    /// `None` for a type that is like no other.
    fn describe_type(&mut self, ty: Type) -> Option<String> {
        let types = &self.program.types;
        let (form, parts): (String, Vec<Type>) = match types.kind(ty) {
            TypeKind::Error | TypeKind::Never | TypeKind::Vector(..) => return None,
            TypeKind::Struct(_) if is_told_by_name(types.base(ty), types) => return None,
            TypeKind::Bool | TypeKind::Int(_) | TypeKind::Float { .. } => (format!("{:?}", types.base(ty)), vec![]),
            TypeKind::Enum(names) => (format!("enum {:?}", Vec::from_iter(names.iter().map(|it| it.number))), vec![]),
            TypeKind::Struct(_) => {
                let in_library = types.declared(ty).is_some_and(|declared| declared.in_library);
                (format!("struct {:?}", (in_library, types.role(ty))), types.fields(ty).collect())
            }
            TypeKind::Tuple(parts) => ("tuple".into(), parts.to_vec()),
            TypeKind::Sum(sum) => {
                let variants: Vec<_> = sum.variants.iter().map(|variant| &variant.payloads).collect();
                (format!("sum {:?}", (sum.form, variants)), sum.payloads.iter().map(|payload| payload.ty).collect())
            }
            &TypeKind::Box(content) => ("box".into(), vec![content]),
            &TypeKind::Reference { mutable, target } => (format!("reference {mutable}"), vec![target]),
            TypeKind::View(view) => (format!("view {:?}", (view.mutable, view.shape)), vec![view.element, view.target]),
            &TypeKind::Pointer(target) => ("pointer".into(), vec![target]),
            &TypeKind::Fixed(element, len) => (format!("fixed {len}"), vec![element]),
            &TypeKind::Dynamic(element) => ("dynamic".into(), vec![element]),
            &TypeKind::Strided(element) => ("strided".into(), vec![element]),
            TypeKind::Function(it) => {
                (format!("function {}", it.external), [&it.parameters[..], &[it.result]].concat())
            }
        };
        let parts: Vec<_> = parts.into_iter().map(|part| self.first_alike(part)).collect();
        Some(format!("{:?}", (form, parts, types.ownership(ty))))
    }
}

/// Has a statement name the first of each kind of type and function.
struct Alike<'s, 'p> {
    sharing: &'s mut Sharing<'p>,
    own: FunctionId,
}

impl Alike<'_, '_> {
    /// An id that no function has stands for the one that is being described.
    fn of_function(&mut self, id: FunctionId) -> FunctionId {
        if id == self.own { self.sharing.program.functions.next_idx() } else { self.sharing.representative(id) }
    }
}

impl Rewriter for Alike<'_, '_> {
    fn local(&mut self, _: &mut Local) {}

    fn constant(&mut self, constant: &mut Constant, ty: &mut Type) {
        *ty = self.sharing.first_alike(*ty);
        if let Constant::Function(id) = constant {
            self.function(id);
        }
    }

    fn function(&mut self, id: &mut FunctionId) {
        *id = self.of_function(*id);
    }
}
