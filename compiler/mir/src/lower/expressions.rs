//! Evaluating expressions: into a destination, or as operands.

use co_semantics::tree::{self, Expr, ExprKind, VariableId};
use co_syntax::Span;

use super::builder::{Builder, copy, integer, known_integer};
use super::places::is_place;
use super::scopes::{Exit, Survivors};
use crate::types::{Type, TypeKind};
use crate::{
    BinaryOp, Call, Callee, Comparison, Constant, Failure, FunctionId, Local, Offset, Operand, Part, Place, Projection,
    Role, Rvalue, TerminatorKind,
};

/// A plain aggregate above this many bytes is built part by part where it belongs.
const ASSEMBLED_AGGREGATE_SIZE: u64 = 256;
const LEAST_TEMPLATE_CONSTANTS: usize = 64;
const LARGEST_TEMPLATE_ELEMENT: u64 = 1024;

impl Builder<'_, '_> {
    /// Without a destination, the value is dropped with the innermost scope.
    pub fn evaluate(&mut self, expr: &Expr, destination: Option<&Place>) {
        self.dispatch(expr, destination.filter(|_| expr.ty != Type::UNIT && expr.ty != Type::NEVER));
        match (expr.ty, destination) {
            (Type::NEVER, _) => self.terminate(TerminatorKind::Unreachable, expr.span),
            (Type::UNIT, Some(destination)) => {
                let nothing = Operand::Constant(Constant::Zeroed, Type::UNIT);
                self.assign(destination.clone(), Rvalue::Use(nothing), expr.span);
            }
            _ => {}
        }
    }

    pub fn evaluate_into(&mut self, expr: &Expr, local: Local) {
        self.evaluate(expr, Some(&local.into()));
    }

    /// A new temporary that holds the value.
    pub fn value(&mut self, expr: &Expr) -> Local {
        self.temporary(expr.ty, expr.span, |this, local| this.evaluate_into(expr, local))
    }

    /// The result may read a place, and so is good until something has side effects.
    pub fn operand(&mut self, expr: &Expr) -> Operand {
        if expr.ty == Type::NEVER {
            self.evaluate(expr, None);
            return Operand::Constant(Constant::Zeroed, Type::NEVER);
        }
        match &expr.kind {
            _ if self.types().needs_drop(expr.ty) => Operand::Move(self.value(expr).into()),
            ExprKind::Constant(value) => Operand::Constant(value.clone(), expr.ty),
            _ if is_place(expr) => Operand::Copy(self.place(expr)),
            _ => {
                let local = self.value(expr);
                self.hand_over(local)
            }
        }
    }

    /// An operand that side effects do not change.
    pub fn lasting_operand(&mut self, expr: &Expr) -> Operand {
        let operand = self.operand(expr);
        self.make_lasting(operand, expr)
    }

    pub fn make_lasting(&mut self, operand: Operand, expr: &Expr) -> Operand {
        match &operand {
            Operand::Copy(place) if !place.as_local().is_some_and(|local| self.facts[local].unchanging) => {
                let read = |this: &mut Self, local| this.assign(local, Rvalue::Use(operand), expr.span);
                let local = self.temporary(expr.ty, expr.span, read);
                self.hand_over(local)
            }
            Operand::Copy(_) | Operand::Move(_) | Operand::Constant(..) => operand,
        }
    }

    /// The last use of a temporary. A scalar is copied instead, so that its operand can be used twice.
    fn hand_over(&self, temporary: Local) -> Operand {
        let is_scalar = self.types().is_scalar(self.function.locals[temporary].ty);
        if is_scalar { copy(temporary) } else { Operand::Move(temporary.into()) }
    }

    /// Evaluates the expressions in turn, for use right after the last.
    pub fn operands(&mut self, exprs: &[&Expr]) -> Vec<Operand> {
        let lasting = self.count_before_last_effect(exprs);
        let operand = |(index, expr): (usize, &&Expr)| {
            if index < lasting { self.lasting_operand(expr) } else { self.operand(expr) }
        };
        exprs.iter().enumerate().map(operand).collect()
    }

    pub fn operand_pair(&mut self, first: &Expr, second: &Expr) -> (Operand, Operand) {
        let first = if self.has_effects(second) { self.lasting_operand(first) } else { self.operand(first) };
        (first, self.operand(second))
    }

    /// Evaluates the expressions as listed, and yields them by position.
    pub fn positioned_operands(&mut self, parts: &[(usize, Expr)]) -> Vec<Operand> {
        let operands = self.operands(&parts.iter().map(|(_, part)| part).collect::<Vec<_>>());
        if parts.is_sorted_by_key(|&(position, _)| position) {
            return operands;
        }
        let mut positioned: Vec<_> = parts.iter().map(|(position, _)| position).zip(operands).collect();
        positioned.sort_by_key(|&(position, _)| position);
        positioned.into_iter().map(|(_, operand)| operand).collect()
    }

    /// Has `fill` write the value of `expr`, to a temporary if there is no destination.
    pub fn deliver(&mut self, expr: &Expr, destination: Option<&Place>, fill: impl FnOnce(&mut Self, &Place)) {
        match destination {
            Some(destination) => fill(self, destination),
            None if expr.ty == Type::UNIT => {
                let unit = self.unit.unwrap_or_else(|| self.local(None, Type::UNIT, expr.span));
                self.unit = Some(unit);
                fill(self, &unit.into());
            }
            None => _ = self.temporary(expr.ty, expr.span, |this, local| fill(this, &local.into())),
        }
    }

    fn dispatch(&mut self, expr: &Expr, destination: Option<&Place>) {
        let span = expr.span;
        let value = match &expr.kind {
            ExprKind::Retype(inner) if self.types().needs_drop(expr.ty) || !self.types().needs_drop(inner.ty) => {
                return self.deliver(expr, destination, |this, place| this.evaluate(inner, Some(place)));
            }
            // The value keeps its drop, and only its bits are read.
            ExprKind::Retype(inner) => Rvalue::Use(Operand::Copy(self.place(inner))),
            ExprKind::Variable(_)
            | ExprKind::Global(_)
            | ExprKind::Field(..)
            | ExprKind::Payload { .. }
            | ExprKind::Unbox(_)
            | ExprKind::Deref(_)
            | ExprKind::Index { .. } => {
                let source = self.place(expr);
                if self.types().needs_drop(expr.ty) {
                    return self.deliver(expr, destination, |this, place| this.move_out(source, place, span));
                }
                Rvalue::Use(Operand::Copy(source))
            }
            ExprKind::Constant(_) if destination.is_none() && !self.types().needs_drop(expr.ty) => return,
            ExprKind::Constant(value) => Rvalue::Use(Operand::Constant(value.clone(), expr.ty)),
            ExprKind::Uninitialized => Rvalue::Uninitialized,
            ExprKind::Borrow(target) => {
                let place = self.place(target);
                self.lend(&place);
                self.borrow(place, target.ty, expr.ty, span)
            }
            ExprKind::Slice { base, selectors, checked } => self.slice(base, selectors, *checked, expr.ty, span),
            ExprKind::View { first, words } => {
                let words: Vec<&Expr> = words.iter().collect();
                let first = self.place_before(first, &words);
                self.lend(&first);
                Rvalue::View { first, words: self.offsets(&words) }
            }
            ExprKind::Part(base, part) => self.part(base, *part),
            ExprKind::Aggregate(parts) if self.is_built_in_place(expr.ty) => {
                return self.deliver(expr, destination, |this, place| this.build_in_place(parts, place, expr));
            }
            ExprKind::Aggregate(parts) => Rvalue::Aggregate(self.positioned_operands(parts)),
            ExprKind::Generate { index, element } => {
                return self.deliver(expr, destination, |this, place| this.generate(*index, element, place, expr));
            }
            ExprKind::Variant(variant, parts) => Rvalue::Variant(*variant, self.positioned_operands(parts)),
            ExprKind::IsVariant(sum, variant) => Rvalue::IsVariant(self.place(sum), *variant),
            ExprKind::Tag(sum) => Rvalue::Tag(self.place(sum)),
            ExprKind::Box(content) => Rvalue::Box(self.operand(content)),
            ExprKind::MoveOut(part) => Rvalue::Use(Operand::Move(self.place(part))),
            ExprKind::Matched(test) => return self.evaluate(test, destination),
            ExprKind::Attempt { body, error, handler } => {
                return self.with_handler(body, *error, handler, destination, expr);
            }
            ExprKind::Throw(error) => return self.throw(error.as_deref(), span),
            ExprKind::Closure(function) => self.closure(*function, expr),
            ExprKind::Unary(op, operand) => Rvalue::Unary(*op, self.operand(operand)),
            ExprKind::Binary(op, left, right) => {
                let (left, right) = self.operand_pair(left, right);
                self.arithmetic(*op, left, right, expr.ty, span)
            }
            ExprKind::Compare(comparison, left, right) => {
                let (left, right) = self.operand_pair(left, right);
                Rvalue::Compare(*comparison, left, right)
            }
            ExprKind::And(..) | ExprKind::Or(..) => {
                return self.deliver(expr, destination, |this, place| this.truth_value(expr, place));
            }
            ExprKind::Convert(operand) => Rvalue::Convert(self.operand(operand)),
            ExprKind::Bitcast(operand) => Rvalue::Bitcast(self.operand(operand)),
            ExprKind::Vector(op, operands) => Rvalue::Vector(op.clone(), self.operands(&Vec::from_iter(operands))),
            ExprKind::Call { callee, arguments } => self.call(callee, arguments),
            ExprKind::NewArray(room) => self.new_array(room, expr),
            ExprKind::Append { array, items, on_failure } => {
                return self.append(array, items, *on_failure, destination, span);
            }
            ExprKind::Reserve { array, extra, on_failure } => {
                let resize = |array, extra| Rvalue::Reserve { array, extra, keep: Vec::new() };
                return self.change_room(array, extra, resize, *on_failure, destination, span);
            }
            ExprKind::SetCapacity { array, capacity, on_failure } => {
                let resize = |array, capacity| Rvalue::SetCapacity { array, capacity };
                return self.change_room(array, capacity, resize, *on_failure, destination, span);
            }
            ExprKind::SetLen { array, len } => return self.set_len(array, len, span),
            ExprKind::CopyElements { destination, source } => return self.copy_elements(destination, source, span),
            ExprKind::Take { place, replacement } => return self.take(place, replacement, destination, expr),
            ExprKind::Swap(first, second) => return self.swap(first, second, span),
            ExprKind::ReadRaw(place) => Rvalue::Use(Operand::Copy(self.place(place))),
            ExprKind::WriteRaw { place, value } => return self.write_raw(place, value, span),
            ExprKind::Forget(value) => return self.forget(value, span),
            ExprKind::Let { variable, value } => return self.declare(*variable, value, Survivors::Borrowed),
            ExprKind::Unpack { variables, tuple } => return self.unpack(variables, tuple),
            ExprKind::Assign { place, value } => return self.assignment(place, value, span),
            ExprKind::Update { op, place, value } => return self.update(*op, place, value, span),
            ExprKind::Block { statements, value } => {
                return self.block(statements, value.as_deref(), destination, self.survivors(expr, destination), span);
            }
            ExprKind::Sequence { steps, value } => {
                self.steps(steps);
                return self.evaluate(value, destination);
            }
            ExprKind::If { arms, otherwise } => return self.if_chain(arms, otherwise.as_deref(), destination, expr),
            ExprKind::Switch { subject, cases, otherwise } => {
                return self.switch(subject, cases, otherwise, destination, span);
            }
            ExprKind::Loop { condition, body, step } => {
                return self.general_loop(condition.as_deref(), body, step.as_deref(), span);
            }
            ExprKind::Counted(counted) => return self.counted_loop(counted, span),
            ExprKind::Arena { bytes, body } => return self.arena(bytes, body, span),
            ExprKind::EndViews(owner, reach) => {
                let owner = self.place(owner);
                return self.emit(crate::StatementKind::EndViews(owner, *reach), span);
            }
            ExprKind::Break => return self.written_exit(Exit::Break, span),
            ExprKind::Continue => return self.written_exit(Exit::Continue, span),
            ExprKind::Return(value) => return self.return_value(value.as_deref(), span),
            ExprKind::Panic { message, is_written } => {
                let message = self.operand(message);
                if !is_written {
                    self.set_role(Role::FailedCheck);
                }
                return self.terminate(TerminatorKind::Panic(message), span);
            }
        };
        self.deliver(expr, destination, |this, place| this.assign(place.clone(), value, span));
    }

    /// The temporaries that must outlive a scope whose value is `expr`.
    pub fn survivors(&self, expr: &Expr, destination: Option<&Place>) -> Survivors {
        if destination.is_some() && self.types().holds_borrows(expr.ty) { Survivors::Borrowed } else { Survivors::None }
    }

    pub fn arithmetic(&mut self, op: BinaryOp, left: Operand, right: Operand, ty: Type, span: Span) -> Rvalue {
        let divides = matches!(op, BinaryOp::Divide | BinaryOp::Remainder) && self.types().integer(ty).is_some();
        if divides && known_integer(&right).is_none_or(|divisor| divisor == 0) {
            let nonzero = self.compare(Comparison::NotEqual, right.clone(), integer(0, ty), span);
            self.require(nonzero, Failure::DivisionByZero, span);
        }
        Rvalue::Binary(op, left, right)
    }

    fn part(&mut self, base: &Expr, part: Part) -> Rvalue {
        let place = self.base(base);
        match (self.types().kind(base.ty), part) {
            (&TypeKind::Fixed(_, length), Part::LEN | Part::Cap) => Rvalue::Use(integer(length.into(), Type::INT)),
            _ => {
                if part == Part::Pointer {
                    self.lend(&place);
                }
                Rvalue::Part(place, part)
            }
        }
    }

    fn call(&mut self, callee: &tree::Callee, arguments: &[(usize, Expr)]) -> Rvalue {
        let callee = match callee {
            tree::Callee::Function(function) => Callee::Function(*function),
            tree::Callee::Value(value) if arguments.iter().any(|(_, argument)| self.has_effects(argument)) => {
                Callee::Value(self.lasting_operand(value))
            }
            tree::Callee::Value(value) => Callee::Value(self.operand(value)),
        };
        Rvalue::Call(Call::new(callee, self.positioned_operands(arguments)))
    }

    fn closure(&mut self, function: FunctionId, expr: &Expr) -> Rvalue {
        let Some(environment) = self.context.environments.get(&function).cloned() else {
            return Rvalue::Use(Operand::Constant(Constant::Function(function), expr.ty));
        };
        let fields: Vec<Type> = self.types().fields(environment.ty).collect();
        let addresses = environment.captures.iter().zip(fields).map(|(capture, ty)| {
            let variable = self.variables[capture.outer].clone();
            self.lend(&variable);
            copy(self.compute(Rvalue::Borrow(variable), ty, expr.span))
        });
        let addresses = Rvalue::Aggregate(addresses.collect());
        Rvalue::Closure { function, environment: self.compute(addresses, environment.ty, expr.span) }
    }

    /// A half-built plain value needs no cleanup if one of its parts exits.
    fn is_built_in_place(&self, ty: Type) -> bool {
        !self.types().needs_drop(ty) && self.types().layout(ty).size > ASSEMBLED_AGGREGATE_SIZE
    }

    fn begin_in_place(&mut self, destination: &Place, span: Span) {
        if let Some(local) = destination.as_local() {
            self.assign(local, Rvalue::Uninitialized, span);
        }
    }

    /// An array literal with zeros for what is not constant, if so much of it is that a copy beats a store for each.
    fn constant_elements(&self, parts: &[(usize, Expr)]) -> Option<Constant> {
        let constants = parts.iter().filter(|(_, part)| part.as_constant().is_some()).count();
        let is_worth_it = constants >= LEAST_TEMPLATE_CONSTANTS.max(parts.len() / 4)
            && self.types().layout(parts[0].1.ty).size <= LARGEST_TEMPLATE_ELEMENT;
        let elements = parts.iter().map(|(_, part)| part.as_constant().cloned().unwrap_or(Constant::Zeroed));
        is_worth_it.then(|| Constant::Aggregate(elements.collect()))
    }

    fn build_in_place(&mut self, parts: &[(usize, Expr)], destination: &Place, whole: &Expr) {
        let is_array = matches!(self.types().kind(whole.ty), TypeKind::Fixed(..));
        let template = is_array.then(|| self.constant_elements(parts)).flatten();
        let has_template = template.is_some();
        match template {
            Some(template) => {
                let template = Expr { kind: ExprKind::Constant(template), ty: whole.ty, span: whole.span };
                self.evaluate(&template, Some(destination));
            }
            None => self.begin_in_place(destination, whole.span),
        }
        for &(position, ref part) in parts.iter().filter(|(_, part)| !has_template || part.as_constant().is_none()) {
            let projection = if is_array {
                Projection::element(Offset::Constant(position as i64))
            } else {
                Projection::Field(position)
            };
            self.evaluate(part, Some(&destination.clone().project(projection)));
        }
    }

    /// The checker writes `element` itself, and it never exits, so no array is left half built.
    fn generate(&mut self, index: VariableId, element: &Expr, destination: &Place, whole: &Expr) {
        self.begin_in_place(destination, whole.span);
        let len = self.extent(destination, whole.ty, Part::LEN, whole.span);
        self.for_each_index(len, whole.span, |this, counter| {
            this.open_scope(element.span);
            this.bind(index, Rvalue::Use(copy(counter)));
            this.evaluate(element, Some(&destination.clone().project(Projection::element(Offset::Local(counter)))));
            this.close_scope(Survivors::None);
        });
    }
}
