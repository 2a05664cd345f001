//! Lowers the typed tree to MIR.
//!
//! Invariants:
//! - A destination is fresh: nothing that the value's evaluation can read overlaps it.
//! - An operand or a place is used late only if nothing in between has side effects. Otherwise it is copied or pinned.
//! - Each value that needs a drop is in a local that a scope owns, from when it is complete until it is moved.
//! - Every block is reachable, and blocks are numbered in reverse postorder.

mod arrays;
mod builder;
mod cells;
mod control;
mod counted;
mod deep_drops;
mod effects;
mod entry;
mod expressions;
mod global_order;
mod glue;
mod growth;
mod indexing;
mod places;
mod remains;
mod scopes;
mod self_calls;
mod snapshots;
mod statements;

use co_semantics::tree::{self, Capture, Initializer};
use co_semantics::walk;
use co_syntax::{Diagnostic, Sources, Span, Symbol, focus};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use crate::types::{Declared, Field, Type, TypeKind, Types};
use crate::{Constant, Function, FunctionId, Global, GlobalId, Linkage, Local, Place, Program, Projection};
use builder::Builder;
pub use glue::generated_header;
use scopes::{Exit, Survivors};

/// If this reports an error, the program is well formed but must not be run.
pub fn lower(mut program: tree::Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) -> Program {
    snapshots::leave_out_needless(&mut program);
    if let Err(errors) = growth::resolve(&mut program, sources) {
        diagnostics.extend(errors);
        (program.functions, program.globals, program.main, program.test_main) = Default::default();
    }
    let tree::Program { mut types, functions, globals, main, test_main, exit_status, unsafe_blocks } = program;
    let environments = functions
        .iter_enumerated()
        .filter_map(|(id, function)| Some((id, Environment::declare(function, &mut types)?)))
        .collect();
    let mut context = Context {
        globals: globals.iter().map(lower_global).collect(),
        environments,
        exit_status,
        ..Context::new(types, sources, glue::Requests::starting_at(functions.next_idx()))
    };
    for (id, global) in globals.iter_enumerated() {
        context.request_glue(global.ty, global.span);
        context.globals[id].read_only &= !context.types.needs_drop(global.ty);
    }
    let mut functions: IndexVec<FunctionId, Function> = functions
        .into_iter_enumerated()
        .map(|(id, mut function)| Function {
            notes: function.notes.take(),
            ..lower_function(id, &function, &mut context)
        })
        .collect();
    diagnostics.extend(self_calls::find_endless(&functions));
    glue::build_requested(&mut context, &mut functions);
    let order = global_order::find(&globals, &functions, &context, diagnostics);
    let entry = main.map(|main| {
        let entry = entry::build(&mut context, main, &functions[main], &order);
        functions.push(entry)
    });
    let is_library = main.is_none();
    let has_host = is_library && functions.iter().any(|function| function.header.linkage == Linkage::Export);
    let [on_load, on_unload] = [entry::build_loader, entry::build_unloader]
        .map(|build| Some(functions.push(is_library.then(|| build(&mut context, &order))??)));
    // Neither of these runs. They show the view checker what can become of a view that is left in a global.
    if context.globals.iter().any(|global| context.types.holds_borrows(global.ty)) {
        if has_host {
            functions.push(entry::build_host(&mut context, &functions, &order));
        }
        if let Some(main) = test_main {
            functions.push(entry::build(&mut context, main, &functions[main], &order));
        }
    }
    let Context { types, globals, glue, has_arenas, has_parallel_loops, errors, .. } = context;
    diagnostics.extend(errors);
    Program {
        types,
        functions,
        globals,
        entry,
        on_load,
        on_unload,
        drop_glue: glue.functions,
        has_arenas,
        guards: None,
        has_parallel_loops,
        unsafe_blocks,
        called_by_c: Vec::new(),
    }
}

/// What the lowering of all functions shares.
struct Context<'a> {
    types: Types,
    sources: &'a Sources,
    globals: IndexVec<GlobalId, Global>,
    /// Of the function literals that capture variables.
    environments: FxHashMap<FunctionId, Environment>,
    glue: glue::Requests,
    has_arenas: bool,
    exit_status: Option<GlobalId>,
    has_parallel_loops: bool,
    errors: Vec<Diagnostic>,
}

impl<'a> Context<'a> {
    fn new(types: Types, sources: &'a Sources, glue: glue::Requests) -> Self {
        let (globals, environments) = Default::default();
        Context {
            types,
            sources,
            globals,
            environments,
            glue,
            has_arenas: false,
            exit_status: None,
            has_parallel_loops: false,
            errors: Vec::new(),
        }
    }

    /// The type of a place's address, which for a dynamic array is no view.
    fn address_type(&mut self, mutable: bool, target: Type) -> Type {
        self.types.intern(TypeKind::Reference { mutable, target })
    }

    fn last_character(&self, span: Span) -> Span {
        let width = self.sources.text(span).chars().next_back().map_or(0, char::len_utf8);
        Span { start: span.end - width as u32, ..span }
    }
}

#[derive(Clone)]
struct Environment {
    /// A struct with the address of each captured variable.
    ty: Type,
    captures: Vec<Capture>,
}

impl Environment {
    fn declare(function: &tree::Function, types: &mut Types) -> Option<Environment> {
        let captures = Some(function.captures.clone()).filter(|captures| !captures.is_empty())?;
        let fields = captures.iter().map(|capture| {
            let variable = &function.variables[capture.inner];
            let ty = types.intern(TypeKind::Reference { mutable: true, target: variable.ty });
            Field { name: variable.name.unwrap_or_else(|| "captured".into()), ty }
        });
        let kind = TypeKind::Struct(fields.collect());
        let name = format!("{}.environment", function.header.name);
        Some(Environment { ty: types.declare(kind, Declared { name, ..Declared::default() }), captures })
    }
}

fn lower_global(global: &tree::Global) -> Global {
    let (value, read_only) = match &global.initializer {
        Initializer::Constant(value) => (value.clone(), global.read_only),
        Initializer::Computed(_) | Initializer::External => (Constant::Zeroed, false),
    };
    let external = matches!(global.initializer, Initializer::External);
    Global {
        name: global.name,
        span: global.span,
        ty: global.ty,
        value,
        external,
        read_only,
        alias: Default::default(),
    }
}

fn lower_function(id: FunctionId, function: &tree::Function, context: &mut Context) -> Function {
    focus::set(function.header.span);
    let environment = context.environments.get(&id).cloned();
    let mut builder = Builder::new(context, function.header.clone(), function.result);
    builder.declare_variables(function, environment);
    let Some(body) = &function.body else {
        debug_assert!(matches!(function.header.linkage, Linkage::Extern { .. }));
        return Function { blocks: IndexVec::new(), ..builder.function };
    };
    builder.find_unchanging_variables(body);
    builder.open_scope(body.span);
    builder.function.parameters().for_each(|parameter| builder.own_parameter(parameter));
    let result = builder.result_place();
    match &body.kind {
        tree::ExprKind::Block { statements, value } => {
            builder.block(statements, value.as_deref(), result.as_ref(), Survivors::None, body.span);
        }
        _ => builder.evaluate(body, result.as_ref()),
    }
    if body.ty != Type::NEVER {
        builder.exit(Exit::Return, builder.context.last_character(body.span));
    }
    builder.finish()
}

impl Builder<'_, '_> {
    fn declare_variables(&mut self, function: &tree::Function, environment: Option<Environment>) {
        let (parameters, others) = function.variables.raw.split_at(function.parameter_count);
        for parameter in parameters {
            let local = self.parameter(parameter.name, parameter.ty, parameter.span);
            self.variables.push(local.into());
        }
        let mut captured = FxHashMap::default();
        if let Some(environment) = environment {
            let ty = self.context.address_type(false, environment.ty);
            let local = self.parameter(Some(Symbol::from("environment")), ty, function.header.span);
            self.function.takes_environment = true;
            captured.extend(environment.captures.iter().enumerate().map(|(field, capture)| {
                let projections = [Projection::Deref, Projection::Field(field), Projection::Deref].into();
                (capture.inner, Place { projections, ..local.into() })
            }));
        }
        for variable in others {
            let place = captured.remove(&self.variables.next_idx());
            let place = place.unwrap_or_else(|| self.local(variable.name, variable.ty, variable.span).into());
            self.variables.push(place);
        }
    }

    /// Where the function's value goes, if it has one.
    fn result_place(&self) -> Option<Place> {
        (self.function.result() != Type::UNIT).then(|| Local::RESULT.into())
    }
}
