//! `own fun`: closures that own what they capture. They are rewritten to structs, arrays and plain function values, as
//! [`Role::OwnFunction`] says, so later stages follow their moves, views and storage as they do any others'.

use co_syntax::{Diagnostic, Span};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Holder;
use crate::check::Checker;
use crate::constant::Constant;
use crate::operators::{Comparison, Part};
use crate::tree::{
    Callee, Capture, Expr, ExprKind, Function, FunctionId, FunctionKind, OnFailure, Room, Variable, VariableId,
};
use crate::types::{Declared, Field, Ownership, Role, Signature, Type, TypeKind};
use crate::walk::for_each_child_mut;

const CODE: usize = 0;
const STORAGE: usize = 1;
/// The field of a cell that says which other it has.
const TAG: usize = 0;

/// The types that one `own fun` type is made of.
#[derive(Clone, Copy)]
struct Parts {
    code: Type,
    cell: Type,
    storage: Type,
    view: Type,
}

#[derive(Default)]
pub(in crate::check) struct OwnFunctions {
    by_plain_type: FxHashMap<Type, Type>,
    parts: FxHashMap<Type, Parts>,
    /// For each cell, its fields so far.
    fields: FxHashMap<Type, Vec<Field>>,
}

impl Checker<'_> {
    /// The `own fun` type with the signature of the function type `plain`.
    pub(in crate::check) fn own_function_type(&mut self, plain: Type) -> Type {
        if let Some(&known) = self.own_functions.by_plain_type.get(&plain) {
            return known;
        }
        let kind = self.types.kind(plain).clone();
        let TypeKind::Function(signature) = &kind else { return Type::ERROR };
        let (name, tag) = (format!("own {}", self.types.name(plain)), Field { name: "tag".into(), ty: Type::INT });
        let cell = self.types.declare_struct(format!("captures<{name}>"), Role::Cell, [tag]);
        let (storage, view) = (self.compound_type(cell, TypeKind::Dynamic), self.slice_type(true, cell));
        let parameters = [&signature.parameters[..], &[view]].concat();
        let code = self.function_type(Signature { parameters, result: signature.result, external: false });
        let ty = self.types.declare(kind, Declared { name, role: Role::OwnFunction, ..Declared::default() });
        self.own_functions.by_plain_type.insert(plain, ty);
        self.own_functions.parts.insert(ty, Parts { code, cell, storage, view });
        self.own_functions.fields.insert(cell, vec![tag]);
        ty
    }

    /// Runs when all closures are known.
    pub(in crate::check) fn define_own_functions(&mut self) {
        let OwnFunctions { parts, fields, .. } = &self.own_functions;
        let cells = fields.iter().map(|(&cell, fields)| (cell, TypeKind::Struct(fields[..].into())));
        let closures = parts.iter().map(|(&ty, parts)| {
            let fields = [("code", parts.code), ("captures", parts.storage)];
            (ty, TypeKind::Struct(fields.map(|(name, ty)| Field { name: name.into(), ty }).into()))
        });
        self.types.redefine(&cells.chain(closures).collect());
    }

    /// Declares the parameter for the cell, whose type is not known before the closure's result is.
    pub(super) fn declare_cell_parameter(&mut self, span: Span) {
        self.add_variable(Type::UNIT, span);
        self.frame_mut().owns_captures = true;
    }

    /// Makes an owner of a literal that has just been checked, and that has declared its cell's parameter.
    pub(super) fn owning_closure(&mut self, literal: Expr) -> Expr {
        let (span, ty) = (literal.span, self.own_function_type(literal.ty));
        let (ExprKind::Closure(id) | ExprKind::Constant(Constant::Function(id)), Some(&parts)) =
            (literal.kind, self.own_functions.parts.get(&ty))
        else {
            return Expr::error(span);
        };
        let function = &mut self.functions[id];
        let parent = function.header.parent().expect("a literal is in a function");
        function.header.kind = FunctionKind::Closure { parent, owns: true };
        function.variables[VariableId::new(function.parameter_count)].ty = parts.view;
        function.parameter_count += 1;
        let storage = match function.captures.is_empty() {
            true => Constant::Zeroed.typed(parts.storage, span),
            false => self.captures_in_storage(id, parts, span),
        };
        ExprKind::Aggregate(vec![(CODE, Constant::Function(id).typed(parts.code, span)), (STORAGE, storage)])
            .typed(ty, span)
    }

    /// Has the closure find its captures in a cell, and yields the code that makes that.
    fn captures_in_storage(&mut self, id: FunctionId, parts: Parts, span: Span) -> Expr {
        let function = &mut self.functions[id];
        let captures = std::mem::take(&mut function.captures);
        function.notes.iter_mut().for_each(|notes| notes.captures.clear());
        let variables = captures.iter().map(|capture| &function.variables[capture.inner]);
        let fields =
            variables.map(|variable| Field { name: variable.name.unwrap_or_else(|| "_".into()), ty: variable.ty });
        let ty = self.types.declare_struct(format!("{}.captures", function.header.name), Role::Captures, fields);
        let siblings = self.own_functions.fields.get_mut(&parts.cell).expect("a cell has fields");
        let tag = siblings.len();
        siblings.push(Field { name: format!("closure{tag}").into(), ty });

        let mentions = self.reach_captures_in_cell(id, &captures, parts, (tag, ty));
        let values = captures.iter().zip(mentions).map(|(capture, mention)| {
            let variable = self.variable(capture.outer, mention.unwrap_or(span));
            let kept = self.functions[id].variables[capture.inner].ty;
            // `own` is what asks for the copy of a fixed array.
            match self.types.ownership(variable.ty) {
                _ if kept != variable.ty => {
                    self.move_out(&self.dereference(variable.clone())).unwrap_or_else(|| self.coerce(variable, kept))
                }
                Ownership::Counted => self.duplicate(variable),
                Ownership::Owner if !self.can_move(&variable) => self.reject_move(&variable, Holder::Capture),
                Ownership::Owner | Ownership::Plain => variable,
            }
        });
        let value = ExprKind::Aggregate(values.enumerate().collect()).typed(ty, span);

        let words = Expr::int(1 + self.types.layout(ty).size.div_ceil(self.types.layout(parts.cell).size), span);
        let mut steps = Vec::new();
        let array = ExprKind::NewArray(Room::AtLeast(words.clone().into())).typed(parts.storage, span);
        let array = self.bind(array, &mut steps);
        let cell = array.clone().unchecked_element(Expr::int(0, span), parts.cell);
        let write = |index, value: Expr| ExprKind::WriteRaw {
            place: cell.clone().field(index, value.ty).into(),
            value: value.into(),
        };
        let filling = [
            ExprKind::Reserve {
                array: array.clone().into(),
                extra: words.clone().into(),
                on_failure: OnFailure::Panic,
            },
            ExprKind::SetLen { array: array.clone().into(), len: words.into() },
            write(TAG, Expr::int(tag as u64, span)),
            write(tag, value),
        ];
        steps.extend(filling.map(|step| step.statement(span)));
        ExprKind::Block { statements: steps.into(), value: Some(array.into()) }.typed(parts.storage, span)
    }

    /// Rewrites the closure's body, and yields where it first names each capture.
    fn reach_captures_in_cell(
        &mut self,
        id: FunctionId,
        captures: &[Capture],
        parts: Parts,
        (tag, ty): (usize, Type),
    ) -> Vec<Option<Span>> {
        let (span, address) = (self.functions[id].header.span, self.reference_type(true, ty));
        let variable = Variable { name: Some("captures".into()), span, ty: address };
        let reference = self.functions[id].variables.push(variable);
        let mut relocation = Relocation { functions: &mut self.functions, ty, mentions: vec![None; captures.len()] };
        relocation.function(id, &captures.iter().map(|capture| capture.inner).zip(0..).collect(), reference);
        let mentions = relocation.mentions;

        let function = &mut self.functions[id];
        let view = ExprKind::Variable(VariableId::new(function.parameter_count - 1)).typed(parts.view, span);
        // A global that has been dropped at the program's end keeps its code.
        let is_dropped = view.clone().part(Part::LEN).compare(Comparison::Equal, Expr::int(0, span));
        let check = Expr::when(is_dropped, Expr::panic("a closure is called after it was dropped", span));
        let place = view.unchecked_element(Expr::int(0, span), parts.cell).field(tag, ty);
        // A debugger sees the captures from the end of this value on.
        let address = place.wrap(ExprKind::Borrow, address).at(Span { end: span.start, ..span });
        let statements = [check, Expr::declare(reference, address)].into();
        let body = function.body.take().expect("a literal has a body");
        let (result, span) = (body.ty, body.span);
        function.body = Some(ExprKind::Block { statements, value: Some(body.into()) }.typed(result, span));
        mentions
    }

    /// The closure is located first. Its cell is lent from then on, so nothing can put another in its place.
    pub(in crate::check) fn call_own_function(
        &mut self,
        closure: Expr,
        arguments: Vec<(usize, Expr)>,
        span: Span,
    ) -> Expr {
        let TypeKind::Function(signature) = self.types.kind(closure.ty) else { return Expr::error(span) };
        let (result, parts) = (signature.result, self.own_functions.parts[&self.types.base(closure.ty)]);
        let (mut closure, mut steps) = (self.require_writable(closure), Vec::new());
        if closure.is_error() {
            return closure;
        }
        if !super::is_plain_path(&closure) {
            let reference = self.borrow(closure, true);
            let reference = self.bind(reference, &mut steps);
            closure = self.dereference(reference);
        }
        let cell = (arguments.len(), closure.clone().field(STORAGE, parts.storage).wrap(ExprKind::Borrow, parts.view));
        let callee = Callee::Value(closure.field(CODE, parts.code).into());
        let arguments = [cell].into_iter().chain(arguments).collect();
        Expr::sequence(steps, ExprKind::Call { callee, arguments }.typed(result, span))
    }

    /// For a function value where an `own fun` is wanted, that is not known at compile time.
    pub(super) fn reject_as_owner(&mut self, function: &Expr, wanted: Type) -> Expr {
        let title = format!("expected {}, found {}", self.quoted(wanted), self.quoted(function.ty));
        let error = Diagnostic::error(function.span, title);
        self.fail(match function.kind {
            ExprKind::Closure(_) => error
                .label("this captures variables by reference")
                .hint("write `own fun` to copy or move them into the closure"),
            _ => error
                .label("this is a view of a function, and owns nothing")
                .hint(format!("declare it as {}, or call it from an `own fun` literal", self.quoted(wanted))),
        })
    }
}

/// Turns the captured variables of a closure, also in the literals inside it, into fields behind one reference.
struct Relocation<'a> {
    functions: &'a mut IndexVec<FunctionId, Function>,
    /// Of the struct that has those fields.
    ty: Type,
    mentions: Vec<Option<Span>>,
}

/// The field that each of a function's variables has become.
type Fields = FxHashMap<VariableId, usize>;

impl Relocation<'_> {
    fn function(&mut self, id: FunctionId, fields: &Fields, reference: VariableId) {
        let mut body = self.functions[id].body.take().expect("a literal has a body");
        self.expression(&mut body, fields, (reference, &self.functions[id].variables[reference].clone()));
        self.functions[id].body = Some(body);
    }

    fn expression(&mut self, expr: &mut Expr, fields: &Fields, reference: (VariableId, &Variable)) {
        match expr.kind {
            ExprKind::Variable(variable) if let Some(&field) = fields.get(&variable) => {
                self.mentions[field].get_or_insert(expr.span);
                let address = ExprKind::Variable(reference.0).typed(reference.1.ty, expr.span);
                *expr = address.wrap(ExprKind::Deref, self.ty).field(field, expr.ty);
            }
            ExprKind::Closure(literal) => self.inner_literal(literal, fields, reference),
            _ => for_each_child_mut(expr, |child| self.expression(child, fields, reference)),
        }
    }

    fn inner_literal(&mut self, id: FunctionId, outer_fields: &Fields, (outer, declared): (VariableId, &Variable)) {
        let Function { captures, variables, notes, .. } = &mut self.functions[id];
        let moved = captures.extract_if(.., |capture| outer_fields.contains_key(&capture.outer));
        let fields: Fields = moved.map(|capture| (capture.inner, outer_fields[&capture.outer])).collect();
        if !fields.is_empty() {
            let inner = variables.push(declared.clone());
            captures.push(Capture { inner, outer });
            notes.get_or_insert_default().captures = captures.iter().map(|it| variables[it.inner].span).collect();
            self.function(id, &fields, inner);
        }
    }
}
