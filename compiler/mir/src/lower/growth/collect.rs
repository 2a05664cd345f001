//! Finds what each `mut&[T]` variable is bound to, and where views are resized.

use co_semantics::tree::{Callee, Expr, ExprKind, Initializer, Position, Program, Selector, VariableId};
use co_syntax::Span;
use co_syntax::ast::RangeEnd;

use super::{Demand, Facts, Flaw, Key, Origins, Provenance, Reason, may_stand_for_owner, unconverted};
use crate::lower::walk::{for_each_child, for_each_function, whole_variable};
use crate::types::{Type, TypeKind};
use crate::{Constant, FunctionId};

pub fn facts(program: &Program) -> Facts {
    let mut facts = Facts::default();
    for (id, function) in program.functions.iter_enumerated() {
        let Some(parent) = function.header.parent() else { continue };
        let aliases = function.captures.iter().map(|capture| ((id, capture.inner), (parent, capture.outer)));
        facts.aliases.extend(aliases);
    }
    for global in &program.globals {
        if let Initializer::Constant(value) = &global.initializer {
            for_each_function(value, &mut |used| facts.function_values.push((used, None, global.span)));
        }
    }
    for function in program.functions.indices() {
        Collector { program, function, facts: &mut facts }.run();
    }
    facts
}

/// `:0`, in any spelling.
fn is_empty_start(selector: &Selector) -> bool {
    let is_zero = |position: &Position| {
        !position.from_end && matches!(&position.offset.kind, ExprKind::Constant(value) if *value == Constant::int(0))
    };
    matches!(selector, Selector::Range { start, end: Some(end), kind: RangeEnd::Exclusive | RangeEnd::Count }
        if start.iter().all(is_zero) && is_zero(end))
}

struct Collector<'a> {
    program: &'a Program,
    function: FunctionId,
    facts: &'a mut Facts,
}

impl Collector<'_> {
    fn run(&mut self) {
        let function = &self.program.functions[self.function];
        for (parameter, declaration) in function.variables.iter_enumerated().take(function.parameter_count) {
            self.bind_directly(parameter, Origins { whole: Some(declaration.span), ..Origins::default() });
        }
        function.body.iter().for_each(|body| self.expression(body));
    }

    /// The variable's key, if it is a `mut&[T]`.
    fn key(&self, (function, variable): Key) -> Option<Key> {
        let ty = self.program.functions[function].variables.get(variable)?.ty;
        may_stand_for_owner(&self.program.types, ty).then(|| self.facts.canonical((function, variable)))
    }

    fn expression(&mut self, expr: &Expr) {
        let types = &self.program.types;
        match &expr.kind {
            ExprKind::Append { array, .. } | ExprKind::Reserve { array, .. } => {
                if let ExprKind::Deref(view) = &unconverted(array).kind
                    && let (Some(layout), ExprKind::Variable(_)) = (types.view(view.ty), &unconverted(view).kind)
                {
                    self.demand(
                        view,
                        expr.span,
                        Reason::Appended { plain_elements: !types.needs_drop(layout.element) },
                    );
                    return for_each_child(expr, |child| {
                        if !std::ptr::eq(child, &**array) {
                            self.expression(child);
                        }
                    });
                }
            }
            ExprKind::Deref(view) if types.view(view.ty).is_some() => self.demand(view, expr.span, Reason::Resized),
            ExprKind::Let { variable, value } => self.bind(*variable, value),
            ExprKind::Assign { place, value } => match place.kind {
                ExprKind::Variable(variable) => self.bind(variable, value),
                _ => self.expose(place),
            },
            ExprKind::Unpack { variables, tuple } => match &tuple.kind {
                ExprKind::Aggregate(parts) => parts.iter().for_each(|(index, part)| self.bind(variables[*index], part)),
                _ => {
                    let origins = Origins::flawed(Flaw::Stored, tuple.span);
                    variables.iter().for_each(|&variable| self.bind_directly(variable, origins));
                }
            },
            ExprKind::Borrow(_) if types.referent(expr.ty).is_some_and(|(mutable, _)| !mutable) => {}
            ExprKind::Borrow(place)
            | ExprKind::View { first: place, .. }
            | ExprKind::Take { place, .. }
            | ExprKind::WriteRaw { place, .. } => self.expose(place),
            ExprKind::Swap(first, second) => [first, second].into_iter().for_each(|place| self.expose(place)),
            ExprKind::Call { callee: Callee::Function(callee), arguments } => self.call(*callee, arguments),
            ExprKind::Closure(used) => self.facts.function_values.push((*used, Some(self.function), expr.span)),
            ExprKind::Constant(value) if types.holds_borrows(expr.ty) => for_each_function(value, &mut |used| {
                self.facts.function_values.push((used, Some(self.function), expr.span));
            }),
            _ => {}
        }
        for_each_child(expr, |child| self.expression(child));
    }

    fn call(&mut self, callee: FunctionId, arguments: &[(usize, Expr)]) {
        for (position, argument) in arguments {
            if let Some(parameter) = self.key((callee, VariableId::new(*position))) {
                let demand = self.new_demand(argument, argument.span, Reason::Passed(parameter));
                self.facts.variables.entry(parameter).or_default().arguments.push(demand);
            }
        }
    }

    fn new_demand(&self, view: &Expr, span: Span, reason: Reason) -> Demand {
        let mut provenance = Provenance::default();
        self.trace(view, &mut provenance);
        let is_table = self.program.types.rank(view.ty) > 1;
        Demand { function: self.function, span, provenance, is_table, reason }
    }

    fn demand(&mut self, view: &Expr, span: Span, reason: Reason) {
        let demand = self.new_demand(view, span, reason);
        self.facts.demands.push(demand);
    }

    fn bind(&mut self, variable: VariableId, value: &Expr) {
        let Some(key) = self.key((self.function, variable)) else { return };
        // A slice that shortens itself, as a stack does, gives up only its own elements.
        if let ExprKind::Slice { base, .. } = &value.kind
            && whole_variable(base) == Some(variable)
        {
            return self.bind_directly(variable, Origins::flawed(Flaw::Emptied, value.span));
        }
        let mut bindings = std::mem::take(&mut self.facts.variables.entry(key).or_default().bindings);
        self.trace(value, &mut bindings);
        self.facts.variables.entry(key).or_default().bindings = bindings;
    }

    fn bind_directly(&mut self, variable: VariableId, added: Origins) {
        if let Some(key) = self.key((self.function, variable)) {
            let origins = &mut self.facts.variables.entry(key).or_default().bindings.origins;
            *origins = origins.join(added);
        }
    }

    /// Notes that a place may be written in a way that no binding shows.
    fn expose(&mut self, place: &Expr) {
        if let Some(variable) = whole_variable(place) {
            self.bind_directly(variable, Origins::flawed(Flaw::Exposed, place.span));
        }
    }

    /// Adds where a view's value comes from. `rewrite` sees through the same forms.
    fn trace(&self, view: &Expr, found: &mut Provenance) {
        let types = &self.program.types;
        let flawed = |flaw| Origins::flawed(flaw, view.span);
        let origins = match &view.kind {
            _ if view.ty == Type::NEVER => return,
            _ if !may_stand_for_owner(types, view.ty) => flawed(Flaw::Slice),
            ExprKind::Variable(variable) => return found.variables.extend(self.key((self.function, *variable))),
            ExprKind::Convert(inner)
            | ExprKind::Retype(inner)
            | ExprKind::Sequence { value: inner, .. }
            | ExprKind::Block { value: Some(inner), .. } => return self.trace(inner, found),
            ExprKind::Block { value: None, .. } => return,
            ExprKind::If { arms, otherwise } => {
                let values = arms.iter().map(|(_, value)| value).chain(otherwise.as_deref());
                return values.for_each(|value| self.trace(value, found));
            }
            ExprKind::Switch { cases, otherwise, .. } => {
                let values = cases.iter().map(|(_, value)| value).chain([&**otherwise]);
                return values.for_each(|value| self.trace(value, found));
            }
            ExprKind::Borrow(array) => match types.kind(array.ty) {
                TypeKind::Fixed(..) => flawed(Flaw::FixedArray),
                _ => Origins { whole: Some(view.span), ..Origins::default() },
            },
            ExprKind::Slice { selectors, .. } if selectors.last().is_some_and(is_empty_start) => flawed(Flaw::Emptied),
            // The zero value has no room.
            ExprKind::Constant(_) => flawed(Flaw::Emptied),
            ExprKind::Slice { .. } | ExprKind::View { .. } => flawed(Flaw::Slice),
            ExprKind::Call { .. } => flawed(Flaw::Returned),
            _ => flawed(Flaw::Stored),
        };
        found.origins = found.origins.join(origins);
    }
}
