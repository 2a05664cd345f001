//! Follows calls: of functions, of function values, of `drop` methods and of C.

use co_mir::types::{Type, TypeKind};
use co_mir::{
    Call, Callee, Constant, FunctionId, FunctionKind, Linkage, Local, Operand, Place, Root, Rvalue, StatementKind,
};

use super::places::targets_of;
use super::{Context, Frame, Kind, Offence, ROOT, Walker};
use crate::parallel::memory::{ContextId, Hop, Path, Target, Value};
use crate::parallel::numbers::{Facts, Term};

/// Past these, the calls of each function share one context.
const MOST_CONTEXTS: usize = 6000;
const DEEPEST_CALL: usize = 40;
/// How many calls up the origin of a function value is looked for.
const CALLER_LIMIT: usize = 4;
/// In statements.
const C_CALL_WORK: usize = 60;

impl Walker<'_> {
    /// `None` if it never returns.
    pub(super) fn call(&mut self, frame: &mut Frame, call: &Call, ty: Type) -> Option<Value> {
        let callees = match &call.callee {
            &Callee::Function(id) => vec![(id, Target::Constant)],
            Callee::Value(function) => self.callees(frame, function),
        };
        let arguments: Vec<_> = call.arguments.iter().map(|argument| self.operand(frame, argument)).collect();
        let mut outcomes = Vec::new();
        let mut functions: Vec<_> = callees.iter().map(|callee| callee.0).collect();
        functions.sort_unstable();
        functions.dedup();
        for &id in &functions {
            let (callee, mut arguments) = (&self.program.functions[id], arguments.clone());
            if let Some(parameter) = callee.environment() {
                let environments = callees.iter().filter(|it| it.0 == id).map(|it| it.1.clone());
                arguments.push(Value::pointing(callee.locals[parameter].ty, &self.program.types, environments));
            }
            outcomes.extend(self.enter(frame, id, arguments));
        }
        let values: Vec<_> = outcomes.iter().map(|outcome| &outcome.0).collect();
        let value = match &outcomes[..] {
            [] if matches!(call.callee, Callee::Function(_)) => return None,
            [] => Value::Plain,
            [(value, facts)] => {
                frame.state.facts = facts.clone();
                value.clone()
            }
            _ => self.mixture(&values),
        };
        Some(self.settle(frame, value, ty))
    }

    /// Each function that a value may be, with its environment.
    fn callees(&mut self, frame: &mut Frame, function: &Operand) -> Vec<(FunctionId, Target)> {
        let (program, ty) = (self.program, self.program.operand_type(frame.function, function));
        let mut callees = Vec::new();
        for target in targets_of(&self.operand(frame, function)) {
            let any = || self.graph.possible_targets(&program.types, ty);
            match target {
                Target::Closure(id, environment) => callees.push((id, *environment)),
                Target::Outer(slot, _) => {
                    let all: std::rc::Rc<[_]> = self.functions_in(&slot).unwrap_or_else(any).into();
                    callees.extend(all.iter().map(|&id| {
                        let captures =
                            program.functions[id].environment().map(|it| program.functions[id].locals[it].ty);
                        let captures = captures.and_then(|reference| program.types.pointee(reference));
                        let hop =
                            |ty| Target::Outer(slot.clone().hop(Hop::Environment(id, all.clone()), ty, false), None);
                        (id, captures.map_or(Target::Constant, hop))
                    }));
                }
                _ => callees.extend(any().into_iter().map(|id| (id, target.clone()))),
            }
        }
        callees
    }

    fn functions_in(&self, slot: &Path) -> Option<Vec<FunctionId>> {
        let Path { root: Root::Local(local), steps } = slot else { return None };
        let mut functions = steps.is_empty().then(|| self.functions_given(self.id, *local, CALLER_LIMIT))??;
        functions.sort_unstable();
        functions.dedup();
        Some(functions)
    }

    /// The functions that a local may hold, if all that are assigned or passed to it can be seen.
    fn functions_given(&self, id: FunctionId, local: Local, depth: usize) -> Option<Vec<FunctionId>> {
        let (program, depth, mut found) = (self.program, depth.checked_sub(1)?, Vec::new());
        let statements = |id: FunctionId| program.functions[id].blocks.iter().flat_map(|block| &block.statements);
        let of_operand = |id, operand: &Operand| match operand {
            &Operand::Constant(Constant::Function(function), _) => Some(vec![function]),
            _ => self.functions_given(id, operand.place()?.as_local()?, depth),
        };
        for statement in statements(id) {
            match &statement.kind {
                StatementKind::Assign(place, Rvalue::Closure { function, .. }) if place.as_local() == Some(local) => {
                    found.push(*function)
                }
                StatementKind::Assign(place, Rvalue::Use(source)) if place.as_local() == Some(local) => {
                    found.extend(of_operand(id, source)?)
                }
                other => {
                    let mut may_change = false;
                    other.for_each_place(|place, access| {
                        may_change |= place.as_local() == Some(local)
                            && !matches!(access, co_mir::Access::Read | co_mir::Access::Move)
                    });
                    (!may_change).then_some(())?;
                }
            }
        }
        if let Some(position) = program.functions[id].parameters().position(|parameter| parameter == local) {
            (!self.graph.has_hidden_callers[id]).then_some(())?;
            for (caller, statement) in
                program.functions.indices().flat_map(|it| statements(it).map(move |one| (it, one)))
            {
                if let StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), arguments, .. })) =
                    &statement.kind
                    && *callee == id
                {
                    found.extend(of_operand(caller, &arguments[position])?);
                }
            }
        }
        Some(found)
    }

    pub(super) fn run_drop_methods(&mut self, frame: &mut Frame, place: &Place, targets: Vec<Target>) {
        let (types, ty) = (&self.program.types, self.program.place_type(frame.function, place));
        if let Some(&glue) = self.program.drop_glue.get(&ty)
            && types.owns_any(ty, |part| types.drop_method(part).is_some())
        {
            let address = self.program.functions[glue].locals[Local::new(1)].ty;
            self.enter(frame, glue, vec![Value::pointing(address, types, targets)]);
        }
    }

    /// Gives the result, and what holds after the call.
    fn enter(&mut self, frame: &mut Frame, id: FunctionId, arguments: Vec<Value>) -> Option<(Value, Facts)> {
        let callee = &self.program.functions[id];
        if callee.header.kind == FunctionKind::Atomic {
            return Some((Value::Plain, frame.state.facts.clone()));
        }
        if matches!(callee.header.linkage, Linkage::Extern { .. }) {
            return Some((self.call_c(frame, id, &arguments), frame.state.facts.clone()));
        }
        let (context, is_merged) = self.context_for(frame, id);
        let around = self.contexts[context].caller.expect("a call has a caller").context;
        let mut inner = self
            .frame(context, if is_merged { self.contexts[around].facts.clone() } else { frame.state.facts.clone() });
        (inner.is_exempt, inner.repeats, inner.is_certain) =
            (self.is_exempt(frame), frame.repeats.clone(), frame.is_certain);
        let layout = inner.layout.clone();
        if !is_merged {
            self.contexts[context].facts = inner.state.facts.clone();
            callee.parameters().zip(arguments).for_each(|(parameter, value)| self.assign(&mut inner, parameter, value));
            return self.walk(&mut inner, &layout.flow.order);
        }
        if frame.repeats != Some(Term::default()) {
            (self.work.bound, self.work.is_even) = (None, false);
        }
        // The entry heads no loop, so it can stand for the place where all calls meet.
        let meeting = |this: &mut Self, local: Local| this.object(context, local.into(), Some(co_mir::BlockId::ENTRY));
        for (parameter, value) in callee.parameters().zip(&arguments) {
            let object = meeting(self, parameter);
            self.add_to(object, value);
        }
        let result = meeting(self, Local::RESULT);
        if std::mem::replace(&mut self.contexts[context].round, self.round) != self.round {
            self.contexts[context].facts = inner.state.facts.clone();
            for parameter in callee.parameters() {
                let object = meeting(self, parameter);
                let value = Value::Pointers(self.objects[object].pointers.clone().into());
                let value = self.settle(&mut inner, value, callee.locals[parameter].ty);
                self.assign(&mut inner, parameter, value);
            }
            if let Some((value, _)) = self.walk(&mut inner, &layout.flow.order) {
                self.add_to(result, &value);
            }
        }
        Some((Value::Pointers(self.objects[result].pointers.clone().into()), frame.state.facts.clone()))
    }

    /// Also says whether calls from several places meet in it.
    fn context_for(&mut self, frame: &Frame, id: FunctionId) -> (ContextId, bool) {
        let (caller, is_exempt) = (frame.context, self.is_exempt(frame));
        let lineage = || std::iter::successors(Some(caller), |&it| self.contexts[it].caller.map(|call| call.context));
        let is_kin = |&it: &ContextId| self.graph.group_of(self.contexts[it].function) == self.graph.group_of(id);
        let is_recursive =
            lineage().any(|it| self.contexts[it].function == id) || self.contexts[caller].is_shared && is_kin(&caller);
        let own = (caller, Some(frame.at), id, is_exempt);
        let is_too_many = self.contexts.len() > MOST_CONTEXTS || self.contexts[caller].depth > DEEPEST_CALL;
        let key = match lineage().filter(is_kin).last() {
            Some(outermost) if is_recursive => (outermost, None, id, is_exempt),
            _ if is_too_many && !self.context_ids.contains_key(&own) => (ROOT, None, id, is_exempt),
            _ => own,
        };
        let (around, is_merged) = (key.0, key.1.is_none());
        // For the messages: the call by which the first of those that meet here has left the context around them.
        let calls = [frame.site()].into_iter().chain(lineage().filter_map(|it| self.contexts[it].caller));
        let context = Context {
            function: id,
            caller: calls.into_iter().find(|call| call.context == around),
            is_shared: is_merged || self.contexts[around].is_shared,
            round: 0,
            facts: Facts::default(),
            depth: self.contexts[around].depth + 1,
        };
        (*self.context_ids.entry(key).or_insert_with(|| self.contexts.push(context)), is_merged)
    }

    fn call_c(&mut self, frame: &mut Frame, id: FunctionId, arguments: &[Value]) -> Value {
        let callee = &self.program.functions[id];
        if callee.header.in_library && !callee.header.is_reentrant {
            self.offend(frame, Offence::InputOrOutput);
            return Value::Pointers(vec![(None, Target::Foreign)].into());
        }
        self.add_work(frame, C_CALL_WORK);
        if callee.header.is_foreign() && frame.repeats != Some(Term::default()) {
            (self.work.bound, self.work.is_even) = (None, false);
        }
        let given: Vec<_> = arguments.iter().flat_map(|argument| self.pointers_in(argument)).map(|it| it.1).collect();
        for target in &given {
            match target {
                Target::Private(..) => self.store(frame, target, Kind::Write, &Value::Plain),
                _ => self.record(frame, target, Kind::Read, None),
            }
        }
        match self.program.types.kind(callee.result()) {
            TypeKind::Pointer(_) if callee.header.in_library => {
                Value::pointing(callee.result(), &self.program.types, given)
            }
            _ => Value::Pointers(vec![(None, Target::Unsafe)].into()),
        }
    }
}
