//! Finds what each holder of a `mut&[T]` is bound to, and where views are resized.

use co_semantics::tree::{Expr, ExprKind, Initializer, Position, Program, Selector, VariableId};
use co_syntax::Span;
use co_syntax::ast::RangeEnd;
use rustc_hash::FxHashSet;

use super::{Demand, Facts, Flaw, Key, Origins, Provenance, Reason, may_stand_for_owner, unconverted};
use crate::lower::walk::{for_each_child, for_each_function, whole_variable};
use crate::types::{Signature, Type, TypeKind};
use crate::{Constant, FunctionId, Room};

pub fn facts(program: &Program) -> Facts {
    let mut collector = Collector { program, function: None, facts: Facts::default(), zeroed: FxHashSet::default() };
    for (id, function) in program.functions.iter_enumerated() {
        let Some(parent) = function.header.parent() else { continue };
        let aliases = function.captures.iter().map(|it| (Key::Variable(id, it.inner), Key::Variable(parent, it.outer)));
        collector.facts.aliases.extend(aliases);
    }
    for (id, global) in program.globals.iter_enumerated() {
        let origins = match &global.initializer {
            Initializer::Constant(value) => {
                collector.constant(value, global.ty, global.span);
                Provenance { origins: Origins::flawed(Flaw::Zero, global.span), holders: Vec::new() }
            }
            Initializer::External => {
                collector.facts.casts.push((global.ty, global.span));
                Provenance { origins: Origins::flawed(Flaw::Zero, global.span), holders: Vec::new() }
            }
            &Initializer::Computed(function) => {
                Provenance { holders: vec![Key::Result(function)], ..Provenance::default() }
            }
        };
        collector.give_from(Key::Global(id), origins, global.span);
    }
    program.functions.indices().for_each(|function| collector.run(function));
    collector.facts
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
    function: Option<FunctionId>,
    facts: Facts,
    /// The types whose zero value has been seen.
    zeroed: FxHashSet<Type>,
}

impl Collector<'_> {
    fn run(&mut self, id: FunctionId) {
        self.function = Some(id);
        let function = &self.program.functions[id];
        for (parameter, declaration) in function.variables.iter_enumerated().take(function.parameter_count) {
            let whole = Origins { whole: Some(declaration.span), ..Origins::default() };
            self.bind_directly(self.variable(parameter), whole);
        }
        match &function.body {
            Some(body) => {
                self.bind(Key::Result(id), body);
                self.expression(body);
            }
            None => self.bind_directly(Key::Result(id), Origins::flawed(Flaw::Returned, function.header.span)),
        }
    }

    fn id(&self) -> FunctionId {
        self.function.expect("code is in a function")
    }

    fn variable(&self, variable: VariableId) -> Key {
        Key::Variable(self.id(), variable)
    }

    /// The holder's one name, if it holds a `mut&[T]`.
    fn key(&self, key: Key) -> Option<Key> {
        may_stand_for_owner(&self.program.types, key.held(self.program)?).then(|| self.facts.canonical(key))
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
            ExprKind::Let { variable, value } => self.bind_variable(*variable, value),
            ExprKind::Return(Some(value)) => self.bind(Key::Result(self.id()), value),
            ExprKind::Assign { place, value } => match (&place.kind, Key::of_place(types, place)) {
                (ExprKind::Variable(variable), _) => self.bind_variable(*variable, value),
                (_, Some(key)) => self.give(Some(key), value),
                (_, None) => self.expose(place),
            },
            ExprKind::Unpack { variables, tuple } => return self.unpack(variables, tuple),
            ExprKind::Aggregate(parts) if types.holds_borrows(expr.ty) => {
                parts.iter().for_each(|(position, part)| self.give(Key::part(types, expr.ty, *position), part));
            }
            ExprKind::Variant(variant, parts) => {
                parts.iter().for_each(|(at, part)| self.give(Key::payload(types, expr.ty, *variant, *at), part));
            }
            ExprKind::Attempt { error: Some(error), .. } => {
                self.bind_directly(self.variable(*error), Origins::flawed(Flaw::Stored, expr.span));
            }
            ExprKind::Borrow(_) if types.referent(expr.ty).is_some_and(|(mutable, _)| !mutable) => {}
            ExprKind::Borrow(place)
            | ExprKind::View { first: place, .. }
            | ExprKind::Take { place, .. }
            | ExprKind::WriteRaw { place, .. } => self.expose(place),
            ExprKind::Swap(first, second) => [first, second].into_iter().for_each(|place| self.expose(place)),
            ExprKind::Call { callee, arguments } => {
                arguments
                    .iter()
                    .for_each(|(at, argument)| self.give(Some(Key::parameter(types, callee, *at)), argument));
            }
            ExprKind::Closure(used) => self.use_as_value(*used),
            ExprKind::Constant(value) => self.constant(value, expr.ty, expr.span),
            ExprKind::NewArray(Room::Zeroed(_)) => {
                self.zero(types.element(expr.ty).expect("an array has elements"), expr.span);
            }
            ExprKind::Convert(function) if matches!(types.kind(function.ty), TypeKind::Function(_)) => {
                self.facts.casts.extend([(function.ty, expr.span), (expr.ty, expr.span)]);
            }
            _ => {}
        }
        for_each_child(expr, |child| self.expression(child));
    }

    /// A tuple that is taken apart at once is never built.
    fn unpack(&mut self, variables: &[VariableId], tuple: &Expr) {
        if let ExprKind::Aggregate(parts) = &tuple.kind {
            for (position, part) in parts {
                self.bind_variable(variables[*position], part);
                self.expression(part);
            }
            return;
        }
        for (position, &variable) in variables.iter().enumerate() {
            let (part, variable) = (Key::part(&self.program.types, tuple.ty, position), self.variable(variable));
            self.bind_directly(variable, Origins { whole: Some(tuple.span), ..Origins::default() });
            part.into_iter().for_each(|part| self.bind_to_holder(variable, part));
        }
        self.expression(tuple);
    }

    fn constant(&mut self, value: &Constant, ty: Type, span: Span) {
        if self.program.types.holds_borrows(ty) {
            for_each_function(value, &mut |used| self.use_as_value(used));
            self.zeros_in(value, ty, span);
        }
    }

    /// A constant has no other mutable views than zeros.
    fn zeros_in(&mut self, value: &Constant, ty: Type, span: Span) {
        let types = &self.program.types;
        let parts = match value {
            _ if !types.holds_borrows(ty) => return,
            Constant::Zeroed => return self.zero(ty, span),
            Constant::Borrowed(target, ty) => return self.zeros_in(target, *ty, span),
            Constant::Aggregate(parts) | Constant::Variant(_, parts) => parts,
            _ => return,
        };
        for (value, (key, part)) in parts.iter().zip(Key::within(types, ty).into_iter().cycle()) {
            key.into_iter().for_each(|key| self.give_flawed(key, Flaw::Zero, span));
            self.zeros_in(value, part, span);
        }
    }

    fn zero(&mut self, ty: Type, span: Span) {
        let types = &self.program.types;
        let has_parts = matches!(types.kind(ty), TypeKind::Struct(_) | TypeKind::Tuple(_) | TypeKind::Fixed(_, 1..));
        if has_parts && types.holds_borrows(ty) && self.zeroed.insert(ty) {
            for (key, part) in Key::within(types, ty) {
                key.into_iter().for_each(|key| self.give_flawed(key, Flaw::Zero, span));
                self.zero(part, span);
            }
        }
    }

    /// Callers of the value give the function its arguments, and get its result.
    fn use_as_value(&mut self, id: FunctionId) {
        if self.facts.function_values.contains_key(&id) {
            return;
        }
        let function = &self.program.functions[id];
        let parameters = function.variables.iter().take(function.parameter_count).map(|it| it.ty).collect();
        let signature = Signature { parameters, result: function.result, external: false };
        let ty = self.program.types.find(&TypeKind::Function(signature.into())).expect("a value has a type");
        self.facts.function_values.insert(id, ty);
        self.facts.casts.extend(function.header.has_c_pointer.then_some((ty, function.header.span)));
        for (own, of_value) in Key::pairs(self.program, id, ty) {
            match own {
                Key::Result(_) => self.bind_to_holder(of_value, own),
                _ => self.bind_to_holder(own, of_value),
            }
        }
    }

    fn new_demand(&self, provenance: Provenance, ty: Type, span: Span, reason: Reason) -> Demand {
        Demand { function: self.function, span, provenance, is_table: self.program.types.rank(ty) > 1, reason }
    }

    fn demand(&mut self, view: &Expr, span: Span, reason: Reason) {
        let demand = self.new_demand(self.provenance(view), view.ty, span, reason);
        self.facts.demands.push(demand);
    }

    fn give(&mut self, key: Option<Key>, value: &Expr) {
        if let Some(key) = key.filter(|_| may_stand_for_owner(&self.program.types, value.ty)) {
            self.give_from(key, self.provenance(value), value.span);
        }
    }

    fn give_flawed(&mut self, key: Key, flaw: Flaw, span: Span) {
        self.give_from(key, Provenance { origins: Origins::flawed(flaw, span), holders: Vec::new() }, span);
    }

    fn give_from(&mut self, key: Key, provenance: Provenance, span: Span) {
        if let Some((key, ty)) = self.key(key).zip(key.held(self.program)) {
            let demand = self.new_demand(provenance, ty, span, Reason::Given(key));
            self.facts.holders.entry(key).or_default().given.push(demand);
        }
    }

    fn bind_variable(&mut self, variable: VariableId, value: &Expr) {
        let key = self.variable(variable);
        match &value.kind {
            // A slice that shortens itself, as a stack does, gives up only its own elements.
            ExprKind::Slice { base, .. } if whole_variable(base) == Some(variable) => {
                self.bind_directly(key, Origins::flawed(Flaw::Emptied, value.span));
            }
            _ => self.bind(key, value),
        }
    }

    fn bind(&mut self, key: Key, value: &Expr) {
        if let Some(key) = self.key(key) {
            let Provenance { origins, holders } = self.provenance(value);
            self.bind_directly(key, origins);
            self.facts.holders.entry(key).or_default().bindings.holders.extend(holders);
        }
    }

    fn bind_to_holder(&mut self, key: Key, source: Key) {
        if let Some(key) = self.key(key) {
            self.facts.holders.entry(key).or_default().bindings.holders.push(source);
        }
    }

    fn bind_directly(&mut self, key: Key, added: Origins) {
        if let Some(key) = self.key(key) {
            let origins = &mut self.facts.holders.entry(key).or_default().bindings.origins;
            *origins = origins.join(added.held_by(key));
        }
    }

    /// Notes that a place may be written in a way that no binding shows.
    fn expose(&mut self, place: &Expr) {
        match (&place.kind, Key::of_place(&self.program.types, place)) {
            (ExprKind::Retype(inner) | ExprKind::Sequence { value: inner, .. }, _) => self.expose(inner),
            (ExprKind::Variable(variable), _) => {
                self.bind_directly(self.variable(*variable), Origins::flawed(Flaw::Exposed, place.span));
            }
            (_, key) => key.into_iter().for_each(|key| self.give_flawed(key, Flaw::Exposed, place.span)),
        }
    }

    fn provenance(&self, view: &Expr) -> Provenance {
        let mut provenance = Provenance::default();
        self.trace(view, &mut provenance);
        provenance
    }

    /// Adds where a view's value comes from. `rewrite` sees through the same forms.
    fn trace(&self, view: &Expr, found: &mut Provenance) {
        let types = &self.program.types;
        let flawed = |flaw| Origins::flawed(flaw, view.span);
        let origins = match &view.kind {
            _ if view.ty == Type::NEVER => return,
            _ if !may_stand_for_owner(types, view.ty) => flawed(Flaw::Slice),
            ExprKind::Variable(variable) => return found.holders.extend(self.key(self.variable(*variable))),
            ExprKind::Call { callee, .. } => return found.holders.push(Key::result(types, callee)),
            _ if let Some(key) = Key::of_place(types, view) => {
                found.holders.push(key);
                Origins { whole: Some(view.span), ..Origins::default() }
            }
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
            ExprKind::Attempt { body, handler, .. } => {
                return [body, handler].into_iter().for_each(|it| self.trace(it, found));
            }
            ExprKind::Borrow(array) => match types.kind(array.ty) {
                TypeKind::Fixed(..) => flawed(Flaw::FixedArray),
                _ => Origins { whole: Some(view.span), ..Origins::default() },
            },
            ExprKind::Slice { selectors, .. } if selectors.last().is_some_and(is_empty_start) => flawed(Flaw::Emptied),
            // The zero value has no room.
            ExprKind::Constant(_) => flawed(Flaw::Emptied),
            ExprKind::Slice { .. } | ExprKind::View { .. } => flawed(Flaw::Slice),
            _ => flawed(Flaw::Stored),
        };
        found.origins = found.origins.join(origins);
    }
}
