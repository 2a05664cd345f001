//! Function literals, and functions as values.

use co_syntax::ast::{self, ExprKind as Syntax, StatementKind};
use co_syntax::{Diagnostic, Span};

use crate::check::report::counted;
use crate::check::scope::Frame;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{Callee, Expr, ExprKind, FunctionId, FunctionKind};
use crate::types::{Signature, Type, TypeKind};

/// What a context knows of the function that it wants.
pub(in crate::check) struct SignatureHint {
    pub parameters: Vec<Option<Type>>,
    pub result: Option<Type>,
}

/// Whether a literal that declares no result is meant to return its last expression.
fn yields_value(block: &ast::Block) -> bool {
    let Some(StatementKind::Expr(last)) = block.statements.last().map(|last| &last.kind) else { return false };
    match &last.kind {
        Syntax::If(chain) => {
            chain.otherwise.as_ref().is_some_and(yields_value) && chain.arms.iter().all(|(_, arm)| yields_value(arm))
        }
        Syntax::Switch(switch) => switch.blocks().all(yields_value),
        Syntax::Catch(catch) => yields_value(&catch.handler),
        // Their result only says that there was room, and ignoring it must stay a panic.
        Syntax::Call(call) => match call.callee.kind {
            Syntax::Name(symbol) | Syntax::Member(_, ast::Name { symbol, .. }) => {
                symbol != "append" && symbol != "realloc"
            }
            _ => true,
        },
        _ => true,
    }
}

impl Checker<'_> {
    pub(in crate::check) fn signature_hint(&self, want: Want) -> Option<SignatureHint> {
        let TypeKind::Function(signature) = self.types.kind(self.literal_hint(want)?) else { return None };
        Some(SignatureHint {
            parameters: signature.parameters.iter().copied().map(Some).collect(),
            result: Some(signature.result),
        })
    }

    pub(in crate::check) fn function_literal(
        &mut self,
        literal: &ast::FunctionLiteral,
        hint: Option<SignatureHint>,
        span: Span,
    ) -> Expr {
        let count = literal.parameters.len();
        if let Some(wanted) = hint.as_ref().map(|hint| hint.parameters.len()).filter(|&wanted| wanted != count) {
            let title = format!("expected a function with {}, found one with {count}", counted(wanted, "parameter"));
            return self.fail(Diagnostic::error(span, title));
        }
        self.require_distinct(literal.parameters.iter().map(|parameter| parameter.name));
        let parameters: Vec<_> = (literal.parameters.iter().enumerate())
            .map(|(index, parameter)| {
                self.literal_parameter(parameter, hint.as_ref().and_then(|hint| hint.parameters[index]))
            })
            .collect();
        let result =
            literal.result.as_ref().map(|result| self.resolve_type(result)).or(hint.and_then(|hint| hint.result));
        let closure = self.build_closure(&parameters, result, span, |this| {
            for (parameter, &ty) in literal.parameters.iter().zip(&parameters) {
                this.declare_parameter(parameter.name, ty);
            }
            if literal.owns {
                this.declare_cell_parameter(span);
            }
            match result {
                Some(result) => this.function_body(&literal.body, result),
                None => this.inferred_body(&literal.body),
            }
        });
        if literal.owns { self.owning_closure(closure) } else { closure }
    }

    fn literal_parameter(&mut self, parameter: &ast::Parameter, hint: Option<Type>) -> Type {
        let name = parameter.name;
        if parameter.default.is_some() || parameter.rest {
            self.report(Diagnostic::error(name.span, "a function literal has no default or rest parameters"));
        }
        parameter.ty.as_ref().map(|ty| self.resolve_type(ty)).or(hint).unwrap_or_else(|| {
            let error = Diagnostic::error(name.span, format!("the type of `{}` is not known", name.symbol));
            self.fail(error.hint(format!("write it, as in `fun({} int)`", name.symbol))).ty
        })
    }

    fn inferred_body(&mut self, block: &ast::Block) -> Expr {
        self.note_result_of_block(block);
        let body = self.block(block, if yields_value(block) { Want::Anything } else { Want::Nothing });
        let result = self.infer_result(body.ty);
        self.coerce(body, result)
    }

    /// Records the names that `result` can yield, since a local fixed array may stand there.
    pub(in crate::check) fn note_inferred_result(&mut self, result: &ast::Expr) {
        match &result.kind {
            Syntax::Name(_) => _ = self.frame_mut().inferred_results.insert(result.span),
            Syntax::Parenthesized(inner) => self.note_inferred_result(inner),
            Syntax::Tuple(fields) => fields.iter().for_each(|field| self.note_inferred_result(field)),
            Syntax::Block(block) | Syntax::Unsafe(block) => self.note_result_of_block(block),
            Syntax::If(chain) => {
                let arms = chain.arms.iter().map(|(_, arm)| arm).chain(&chain.otherwise);
                arms.for_each(|arm| self.note_result_of_block(arm));
            }
            Syntax::Switch(switch) => switch.blocks().for_each(|arm| self.note_result_of_block(arm)),
            Syntax::Catch(catch) => self.note_result_of_block(&catch.handler),
            _ => {}
        }
    }

    fn note_result_of_block(&mut self, block: &ast::Block) {
        if let Some(StatementKind::Expr(last)) = block.statements.last().map(|last| &last.kind) {
            self.note_inferred_result(last);
        }
    }

    /// A function literal's result is that of its first `return`, or else of its last expression.
    pub(in crate::check) fn infer_result(&mut self, found: Type) -> Type {
        let ty = match *self.types.kind(found) {
            TypeKind::Never => Type::UNIT,
            TypeKind::Reference { mutable: false, .. } => self.peeled_if_plain(found),
            _ => found,
        };
        *self.frame_mut().result.get_or_insert(ty)
    }

    /// `body` declares the parameters first.
    fn build_closure(
        &mut self,
        parameters: &[Type],
        result: Option<Type>,
        span: Span,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        let &Frame { function: Some(parent), instance, in_unsafe, .. } = self.frame() else {
            return self.fail(Diagnostic::error(span, "a function literal can't be part of a type"));
        };
        let id = self.add_function(format!("{}.closure", self.functions[parent].header.name), span, Type::UNIT);
        self.functions[id].parameter_count = parameters.len();
        self.functions[id].header.kind = FunctionKind::Closure { parent, owns: false };
        self.functions[id].header.proven = self.functions[parent].header.proven;
        self.functions[id].header.requested_at = self.functions[parent].header.requested_at;
        let (body, frame) = self.in_frame(Frame { instance, in_unsafe, ..Frame::of_function(id, result) }, body);
        let result = result.or(frame.result).expect("the body gave the result");
        let kind =
            if frame.captures.is_empty() { ExprKind::Constant(Constant::Function(id)) } else { ExprKind::Closure(id) };
        self.note_captures(id, &frame.captures);
        let function = &mut self.functions[id];
        (function.result, function.body) = (result, Some(body));
        function.captures = frame.captures;
        kind.typed(self.function_type(Signature { parameters: parameters.to_vec(), result, external: false }), span)
    }

    pub(in crate::check) fn function_constant(&mut self, id: FunctionId, span: Span) -> Expr {
        let signature = Signature::clone(&self.instances.signature(id));
        Constant::Function(id).typed(self.function_type(signature), span)
    }

    /// Wraps a function whose parameters differ from the wanted ones only in being borrowed or not, so that
    /// `fun(a, b int) bool` can compare two `&int`s, or whose result differs only in being declared with `fails`. That
    /// also lends an `own fun` as a `fun`, and makes one of a named function.
    pub(super) fn adapt_function(&mut self, function: Expr, target: Type) -> Expr {
        let (TypeKind::Function(have), TypeKind::Function(wanted)) =
            (self.types.kind(function.ty), self.types.kind(target))
        else {
            unreachable!("both types are functions")
        };
        let (have, wanted, span) = (have.clone(), wanted.clone(), function.span);
        let passes = |(&given, &taken): (&Type, &Type)| {
            let read_only = |ty| self.types.referent(ty).filter(|&(mutable, _)| !mutable).map(|(_, target)| target);
            given == taken || read_only(taken) == Some(given) || self.peeled_if_plain(given) == taken
        };
        let fits = have.parameters.len() == wanted.parameters.len()
            && wanted.parameters.iter().zip(&have.parameters).all(passes);
        let [is_owner, wants_owner] = [function.ty, target].map(|ty| self.types.is_own_function(ty));
        let succeeds = self.types.outcome(wanted.result).is_some_and(|(value, _)| value == have.result);
        let result_fits = have.result == wanted.result || succeeds || self.unhandled_type(have.result) == wanted.result;
        if !fits || !result_fits || (is_owner && wants_owner) {
            return self.mismatch(&function, target);
        }
        let (mut steps, owner) = (Vec::new(), self.frames.len() - 1);
        let function = if is_owner {
            self.borrow_implicitly(function, true, super::Borrowing::AsNeeded)
        } else {
            self.number_value(function)
        };
        if function.is_error() {
            return function;
        }
        if wants_owner && function.as_constant().is_none() {
            return self.reject_as_owner(&function, target);
        }
        let function = if function.as_constant().is_some() { function } else { self.bind(function, &mut steps) };
        let adapter = self.build_closure(&wanted.parameters, Some(wanted.result), span, |this| {
            let given: Vec<_> = wanted.parameters.iter().map(|&ty| this.add_variable(ty, span)).collect();
            if wants_owner {
                this.declare_cell_parameter(span);
            }
            let callee = match function.kind {
                ExprKind::Constant(Constant::Function(id)) => Callee::Function(id),
                ExprKind::Variable(id) => {
                    let id = this.reach_variable(owner, id, true);
                    Callee::Value(this.variable(id, span).into())
                }
                _ => unreachable!("the function is constant or bound"),
            };
            let arguments = given
                .into_iter()
                .zip(&have.parameters)
                .map(|(id, &ty)| this.coerce_borrowing(this.variable(id, span), ty, super::Borrowing::AsNeeded));
            let arguments: Vec<_> = arguments.enumerate().collect();
            let call = match callee {
                Callee::Value(reference) if is_owner => {
                    this.call_own_function(this.dereference(*reference), arguments, span)
                }
                _ => ExprKind::Call { callee, arguments: arguments.into() }.typed(have.result, span),
            };
            match have.result == wanted.result {
                true => call,
                false if succeeds => this.body_with_result(wanted.result, |_, _| call),
                false => this.unhandled(call),
            }
        });
        if wants_owner {
            let owner = self.owning_closure(adapter);
            return self.coerce(owner, target);
        }
        Expr::sequence(steps, adapter)
    }
}
