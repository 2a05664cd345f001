//! Function instances: a signature when one is first needed, and its body later.

use std::rc::Rc;

use co_syntax::ast::{self, Name};
use co_syntax::focus;
use co_syntax::{Diagnostic, Span};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::definitions::has_attribute;
use super::nominals::NAME_LIMIT;
use super::{Definition, FunctionDefinitionId, Generics};
use crate::check::calls::Builtin;
use crate::check::scope::Frame;
use crate::check::{Checker, Want};
use crate::tree::{Expr, Function, FunctionId, FunctionKind, Header, Inlining, Linkage, Variable};
use crate::types::{Shape, Signature, Type};

/// How long a chain of generic functions that instantiate one another may be.
const GENERIC_DEPTH_LIMIT: u32 = 256;

/// The library's attributes that declare a kind of function.
const KINDS: [(&str, FunctionKind); 8] = [
    ("readonly", FunctionKind::ReadOnly),
    ("snapshot", FunctionKind::Snapshot),
    ("nesting_test", FunctionKind::NestingTest),
    ("opening", FunctionKind::Opening),
    ("sharing_test", FunctionKind::SharingTest),
    ("unhandled", FunctionKind::Unhandled),
    ("contents", FunctionKind::Contents),
    ("atomic", FunctionKind::Atomic),
];

/// The first use of a generic or library function.
#[derive(Clone, Copy)]
pub(in crate::check) struct Request {
    pub span: Span,
    pub from: Option<FunctionId>,
    depth: u32,
}

struct Instance {
    definition: FunctionDefinitionId,
    generics: Generics,
    signature: Rc<Signature>,
    request: Option<Request>,
}

#[derive(Default)]
pub(in crate::check) struct Instances {
    by_arguments: FxHashMap<(FunctionDefinitionId, Generics), FunctionId>,
    by_id: FxHashMap<FunctionId, Instance>,
}

impl Instances {
    pub fn request(&self, id: FunctionId) -> Option<Request> {
        self.by_id.get(&id)?.request
    }

    /// Blames the `call` that left out an argument for the instance that the `default` asked for.
    pub fn move_request(&mut self, id: FunctionId, default: Span, call: Span) {
        let request = self.by_id.get_mut(&id).and_then(|instance| instance.request.as_mut());
        if let Some(request) = request.filter(|request| request.span == default) {
            request.span = call;
        }
    }

    /// The signature of a function that is not generic, once it has been asked for.
    pub fn without_arguments(&self, id: FunctionDefinitionId) -> Option<&Signature> {
        Some(&self.by_id[self.by_arguments.get(&(id, Generics::default()))?].signature)
    }

    pub fn signature(&self, id: FunctionId) -> Rc<Signature> {
        self.by_id[&id].signature.clone()
    }
}

impl<'a> Checker<'a> {
    pub(super) fn instance_syntax(&self, id: FunctionId) -> &'a ast::Function {
        self.definitions.functions[self.instances.by_id[&id].definition].syntax
    }

    /// Queues all of the user's code that needs no generic arguments, and finds `main`.
    pub(in crate::check) fn request_user_code(&mut self) -> Option<FunctionId> {
        for id in self.definitions.types.indices() {
            let syntax = self.definitions.types[id].syntax;
            if syntax.generics.is_empty() && !self.sources.in_library(syntax.name.span) {
                let ty = self.nominal_type(id, Vec::new(), syntax.name.span);
                self.check_field_defaults(ty);
            }
        }
        for id in self.definitions.globals.indices() {
            if !self.sources.in_library(self.definitions.globals[id].name.span) {
                self.global_value(id);
            }
        }
        for id in self.definitions.functions.indices() {
            let definition = self.definitions.functions[id];
            let syntax = definition.syntax;
            let owner_fits =
                syntax.owner.as_ref().is_none_or(|owner| owner.generics.is_empty() && definition.owner.is_some());
            let is_users = !self.sources.in_library(syntax.name.span);
            if is_users && self.check_c_form(syntax) && owner_fits && self.generic_parameters(syntax).is_empty() {
                self.request_plain_function(id);
            }
        }
        self.script_main().or_else(|| self.declared_main())
    }

    fn request_plain_function(&mut self, id: FunctionDefinitionId) {
        let syntax = self.definitions.functions[id].syntax;
        if syntax.body.is_some() || syntax.linkage == ast::Linkage::Extern {
            self.instance(id, Generics::default(), syntax.name.span);
        } else {
            self.signature(id, &Generics::default());
        }
    }

    fn declared_main(&mut self) -> Option<FunctionId> {
        let entry = *self.definitions.names[self.packages.root].get(&"main".into())?;
        let Definition::Function(id) = entry.definition else { return None };
        let main = self.instances.by_arguments.get(&(id, Generics::default())).copied().filter(|&main| {
            let signature = self.instances.signature(main);
            signature.parameters.is_empty()
                && [Type::UNIT, Type::INT, Type::ERROR].contains(&signature.result)
                && self.functions[main].header.linkage == Linkage::Internal
        });
        if main.is_none() {
            let error =
                Diagnostic::error(entry.span, "`main` takes nothing, has a body, and returns an `int` or nothing");
            self.report(error.hint("write `fun main` or `fun main() int`; the arguments are in `os.args()`"));
        }
        main
    }

    fn script_main(&mut self) -> Option<FunctionId> {
        let script = self.definitions.script.clone();
        let span = script.first()?.span.to(script.last()?.span);
        let id = self.add_function("main".into(), Span { end: span.start, ..span }, Type::UNIT);
        let frame = Frame::of_function(id, Some(Type::UNIT)).exiting();
        let (body, _) = self.in_frame(frame, |this| this.statements(script.into_iter(), span, Want::Nothing));
        self.functions[id].body = Some(body);
        Some(id)
    }

    /// A function with no parameters and no body yet.
    pub(in crate::check) fn add_function(&mut self, name: String, span: Span, result: Type) -> FunctionId {
        let header = Header {
            name,
            span,
            kind: FunctionKind::Plain,
            linkage: Linkage::Internal,
            inlining: Inlining::Default,
            proven: false,
            in_library: self.sources.in_library(span),
            has_c_pointer: false,
            is_reentrant: false,
            hides_library_name: false,
            requested_at: None,
        };
        let variables = IndexVec::new();
        self.functions.push(Function {
            header,
            variables,
            parameter_count: 0,
            result,
            captures: Vec::new(),
            body: None,
            notes: None,
        })
    }

    /// `None` stands for an error that has been reported.
    pub(in crate::check) fn instance(
        &mut self,
        id: FunctionDefinitionId,
        generics: Generics,
        span: Span,
    ) -> Option<FunctionId> {
        let is_generic = generics.arguments().next().is_some();
        let function = self.find_or_add_instance(id, generics, span)?;
        if is_generic {
            self.note_use_of_instance(function, span);
        }
        Some(function)
    }

    fn find_or_add_instance(&mut self, id: FunctionDefinitionId, generics: Generics, span: Span) -> Option<FunctionId> {
        if let Some(&function) = self.instances.by_arguments.get(&(id, generics.clone())) {
            return Some(function);
        }
        let definition = self.definitions.functions[id];
        let syntax = definition.syntax;
        if syntax.body.is_none() && syntax.linkage != ast::Linkage::Extern {
            let error = Diagnostic::error(span, format!("`{}` is only a prototype", syntax.name.symbol))
                .related(syntax.name.span, "declared here without a body")
                .hint("give it a body, or declare it `extern` if it is a C function");
            self.report(error);
            return None;
        }
        let name = self.function_name(syntax, &generics);
        let request = self.new_request(syntax, &generics, span);
        if generics.has_error() || (request.is_some() && self.is_runaway(&name, request, syntax.name, span)) {
            return None;
        }
        let signature = Rc::new(self.signature(id, &generics));
        // Completing the signature's types may have asked for this very function, as their `drop`.
        if let Some(&function) = self.instances.by_arguments.get(&(id, generics.clone())) {
            return Some(function);
        }
        let name = if syntax.is_operator() { self.operator_instance_name(id, &signature) } else { name };
        let function = self.add_function(name, syntax.name.span, signature.result);
        self.describe(function, id, request);
        self.functions[function].header.hides_library_name =
            self.prelude_definition(syntax.name).is_some() || Builtin::named(syntax.name.symbol).is_some();
        self.functions[function].parameter_count = signature.parameters.len();
        self.instances.by_arguments.insert((id, generics.clone()), function);
        self.instances.by_id.insert(function, Instance { definition: id, generics, signature, request });
        self.unchecked.push_back(function);
        Some(function)
    }

    fn new_request(&self, syntax: &ast::Function, generics: &Generics, span: Span) -> Option<Request> {
        let from = self.frame().instance;
        let depth = from.and_then(|from| self.instances.request(from)).map_or(0, |request| request.depth + 1);
        let on_demand = generics.arguments().next().is_some() || self.sources.in_library(syntax.name.span);
        on_demand.then_some(Request { span, from, depth })
    }

    fn is_runaway(&mut self, name: &str, request: Option<Request>, declared: Name, span: Span) -> bool {
        let too_deep = request.is_some_and(|request| request.depth > GENERIC_DEPTH_LIMIT);
        if too_deep || name.len() > NAME_LIMIT {
            let hint = if too_deep {
                format!("instances may need one another at most {GENERIC_DEPTH_LIMIT} levels deep")
            } else {
                format!("the name of an instance may take at most {NAME_LIMIT} bytes")
            };
            let title = format!("the generic arguments of `{}` grow without end", declared.symbol);
            self.give_up(Diagnostic::error(span, title).hint(hint));
        }
        !self.may_instantiate(span)
    }

    fn describe(&mut self, function: FunctionId, id: FunctionDefinitionId, request: Option<Request>) {
        let definition = self.definitions.functions[id];
        let requested_at = request.and_then(|request| match self.sources.in_library(request.span) {
            true => self.functions[request.from?].header.requested_at,
            false => Some(request.span),
        });
        if has_attribute(definition.item, "pure") {
            self.functions[function].notes.get_or_insert_default().is_pure = true;
        }
        let header = &mut self.functions[function].header;
        header.requested_at = requested_at;
        header.proven = has_attribute(definition.item, "proven");
        let kind = KINDS.iter().find(|(attribute, _)| has_attribute(definition.item, attribute));
        header.kind = kind.map_or(FunctionKind::Plain, |&(_, kind)| kind);
        header.linkage = match definition.syntax.linkage {
            ast::Linkage::Internal => Linkage::Internal,
            ast::Linkage::Extern => Linkage::Extern { variadic: definition.syntax.variadic },
            ast::Linkage::Export => Linkage::Export,
        };
        header.is_reentrant =
            matches!(header.linkage, Linkage::Extern { .. }) && has_attribute(definition.item, "pure");
        let choices = [
            ("inline", Inlining::Always),
            ("noinline", Inlining::Never),
            ("in_loops", Inlining::InLoops),
            ("seldom", Inlining::Seldom),
            ("cold", Inlining::Cold),
        ];
        if let Some((_, inlining)) = choices.into_iter().find(|choice| has_attribute(definition.item, choice.0)) {
            header.inlining = inlining;
        }
    }

    pub(super) fn package_prefix(&self, syntax: &ast::Function) -> String {
        let package = self.definitions.package_at(syntax.name.span);
        let is_bare =
            syntax.linkage != ast::Linkage::Internal || [self.packages.root, self.packages.prelude].contains(&package);
        if is_bare { String::new() } else { format!("{}.", self.packages.all[package].name) }
    }

    fn function_name(&self, syntax: &ast::Function, generics: &Generics) -> String {
        let (mut name, mut arguments) = (self.package_prefix(syntax), generics.arguments());
        if let Some(owner) = &syntax.owner {
            name += &self.instance_name(owner.name.symbol, arguments.by_ref().take(owner.generics.len()));
            name += ".";
        }
        name + &self.instance_name(syntax.name.symbol, arguments)
    }

    pub(super) fn signature(&mut self, id: FunctionDefinitionId, generics: &Generics) -> Signature {
        let definition = self.definitions.functions[id];
        let syntax = definition.syntax;
        self.require_distinct(syntax.parameters.iter().map(|parameter| parameter.name));
        self.in_declaration(generics.clone(), |this| {
            let mut parameters = Vec::new();
            if let Some(receiver) = syntax.receiver {
                let owner = match definition.owner {
                    Some(owner) => this.nominal_type(owner, generics.arguments().collect(), receiver.span),
                    None => this.type_error(
                        Diagnostic::error(receiver.span, "only a method has `this`")
                            .hint(format!("name its type: `fun Type.{}(this)`", syntax.name.symbol)),
                    ),
                };
                parameters.push(this.reference_type(receiver.mutable, owner));
            }
            for parameter in &syntax.parameters {
                parameters.push(this.parameter_type(parameter));
            }
            let result = syntax.result.as_ref().map_or(Type::UNIT, |result| this.resolve_type(result));
            // No caller takes the errors of `main`.
            let result = this.types.outcome(result).filter(|_| this.is_main(syntax)).map_or(result, |(value, _)| value);
            Signature { parameters, result, external: false }
        })
    }

    fn is_main(&self, syntax: &ast::Function) -> bool {
        syntax.owner.is_none()
            && syntax.name.symbol == "main"
            && self.definitions.package_at(syntax.name.span) == self.packages.root
    }

    fn parameter_type(&mut self, parameter: &ast::Parameter) -> Type {
        let Some(syntax) = &parameter.ty else { return Type::ERROR };
        let ty = self.resolve_type(syntax);
        let is_slice = self.types.view(ty).is_some_and(|view| view.shape == Shape::Slice && !view.mutable);
        if parameter.rest && !is_slice && !self.sources.in_library(syntax.span) && ty != Type::ERROR {
            let hint = format!("write `{} ...&[{}]`", parameter.name.symbol, self.types.name(ty));
            return self.type_error(Diagnostic::error(syntax.span, "a rest parameter is a read-only view").hint(hint));
        }
        ty
    }

    pub(in crate::check) fn check_instance(&mut self, id: FunctionId) {
        let Instance { definition, generics, signature, request } = &self.instances.by_id[&id];
        let (generics, signature, on_demand) = (generics.clone(), signature.clone(), request.is_some());
        let syntax = self.definitions.functions[*definition].syntax;
        focus::set(syntax.name.span);
        let receiver = syntax.receiver.map(|receiver| Name { symbol: "this".into(), span: receiver.span });
        let names = receiver.into_iter().chain(syntax.parameters.iter().map(|parameter| parameter.name));
        let parameters = names.zip(signature.parameters.iter().copied());
        let Some(block) = syntax.body.as_ref().filter(|_| syntax.linkage != ast::Linkage::Extern) else {
            let variables = parameters.map(|(name, ty)| Variable { name: Some(name.symbol), span: name.span, ty });
            self.functions[id].variables = variables.collect();
            return;
        };
        if !on_demand {
            self.check_parameter_defaults(syntax, &signature);
        }
        let frame = Frame { instance: Some(id), ..Frame::of_function(id, Some(signature.result)) };
        let frame = if self.is_main(syntax) { frame.exiting() } else { frame };
        let (body, _) = self.in_declaration(generics, |this| {
            this.in_frame(frame, |this| {
                parameters.for_each(|(name, ty)| this.declare_parameter(name, ty));
                this.function_body(block, signature.result)
            })
        });
        self.functions[id].body = Some(body);
    }

    pub(in crate::check) fn function_body(&mut self, block: &ast::Block, result: Type) -> Expr {
        self.body_with_result(result, |this, result| {
            this.block(block, if result == Type::UNIT { Want::Nothing } else { Want::Result(result) })
        })
    }

    /// A default is checked again at each call that needs it. This finds a mistake in one that no call needs.
    fn check_parameter_defaults(&mut self, syntax: &ast::Function, signature: &Signature) {
        let types = &signature.parameters[usize::from(syntax.receiver.is_some())..];
        for (parameter, &ty) in syntax.parameters.iter().zip(types) {
            if let Some(default) = &parameter.default {
                self.check_unused_default(default, ty);
            }
        }
    }

    fn check_field_defaults(&mut self, ty: Type) {
        let Some(nominal) = self.nominal(ty) else { return };
        let fields = self.definitions.types[nominal.definition].syntax.definition.fields();
        for (field, field_type) in fields.zip(self.types.inline_parts(ty).collect::<Vec<_>>()) {
            field.default.iter().for_each(|default| self.check_unused_default(default, field_type));
        }
    }

    fn check_unused_default(&mut self, default: &ast::Expr, ty: Type) {
        let id = self.add_function("default".into(), default.span, ty);
        let frame = Frame { function: Some(id), ..Frame::default() };
        let (value, _) = self.in_frame(frame, |this| this.default_value(default, ty, Generics::default()));
        self.finish_initializer(id, Expr::block(vec![value], default.span), false);
    }
}
