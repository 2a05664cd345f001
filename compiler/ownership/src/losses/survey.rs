//! One run over one function: follows its pointers, and finds what each statement writes and whether it acts.

use co_mir::types::{Type, TypeKind};
use co_mir::{Call, Callee, Constant, Function, FunctionId, Local, Operand, Part, Place, Rvalue, StatementKind};
use co_syntax::Span;

use super::Context;
use super::changes::{Changes, Write};
use super::effects::Effects;
use super::pointers::Pointers;
use super::regions::{Base, Region, Regions};
use crate::plain::may_hold_function;

/// A function whose pointers take more rounds than this to settle is taken to do anything.
const MOST_ROUNDS: usize = 12;

pub struct Survey<'a> {
    context: &'a Context<'a>,
    id: FunctionId,
    function: &'a Function,
    pub pointers: Pointers<'a>,
    pub effects: Effects,
    /// Kept for the program's own functions.
    pub changes: Option<Changes<'a>>,
    /// Of the current statement.
    span: Span,
}

impl<'a> Survey<'a> {
    pub fn of(id: FunctionId, context: &'a Context<'a>) -> Option<Survey<'a>> {
        let function = &context.program.functions[id];
        let pointers = Pointers::new(context.program, function);
        let span = function.header.span;
        let mut survey = Survey { context, id, function, pointers, effects: Effects::default(), changes: None, span };
        let has_settled = (0..MOST_ROUNDS).any(|_| survey.round());
        (has_settled && !survey.pointers.overflowed.get()).then_some(survey)
    }

    fn round(&mut self) -> bool {
        self.effects = Effects { acts: self.context.notes(self.id).panics, ..Effects::default() };
        self.changes = (!self.function.header.in_library).then(|| Changes::new(self.id, self.context));
        for block in &self.function.blocks {
            for statement in &block.statements {
                self.span = statement.span;
                self.changes.iter_mut().for_each(Changes::advance);
                self.statement(&statement.kind);
            }
            self.changes.iter_mut().for_each(Changes::advance);
        }
        self.effects.returns = self.pointers.behind(&Regions::of(Base::Local(Local::RESULT)));
        self.pointers.has_settled()
    }

    fn place_type(&self, place: &Place) -> Type {
        self.context.program.place_type(self.function, place)
    }

    fn statement(&mut self, statement: &StatementKind) {
        let types = &self.context.program.types;
        match statement {
            StatementKind::Assign(place, rvalue) => self.assignment(place, rvalue),
            StatementKind::Drop(place) if self.context.drop_acts(self.place_type(place)) => self.act(),
            StatementKind::Swap(first, second) => {
                let (ty, places) = (self.place_type(first), [first, second].map(|place| self.pointers.locate(place)));
                for (place, other) in [(&places[0], &places[1]), (&places[1], &places[0])] {
                    self.write(place, types.needs_drop(ty), Write::InPlace);
                    if types.holds_borrows(ty) {
                        self.store(place, &self.pointers.behind(other));
                    }
                }
            }
            StatementKind::Push { array, value } => {
                let elements = self.resize(array);
                self.store(&elements, &self.pointees(value));
            }
            StatementKind::PushAll { array, source } => {
                let elements = self.resize(array);
                self.copy_pointers(&elements, source);
            }
            // On a whole local, this is how an append empties what it has drained.
            StatementKind::SetLen { array, .. } if array.as_local().is_none() => _ = self.resize(array),
            StatementKind::StoreLanes { first, .. } => self.write(&self.pointers.locate(first), false, Write::InPlace),
            StatementKind::CopyElements { destination, source } => {
                let (elements, ty) = (self.pointees(destination), self.element_type(source));
                self.write(&elements, types.needs_drop(ty), Write::InPlace);
                self.copy_pointers(&elements, source);
            }
            _ => {}
        }
    }

    fn element_type(&self, view: &Operand) -> Type {
        let program = self.context.program;
        program.types.element(program.operand_type(self.function, view)).expect("a view has elements")
    }

    fn copy_pointers(&mut self, elements: &Regions, source: &Operand) {
        if self.context.program.types.holds_borrows(self.element_type(source)) {
            let pointees = match source {
                Operand::Constant(..) => self.pointees(source),
                _ => self.pointers.behind(&self.pointees(source)),
            };
            self.store(elements, &pointees);
        }
    }

    /// Returns where the elements are.
    fn resize(&mut self, array: &Place) -> Regions {
        let mut elements = self.pointers.locate(array).map(Region::element);
        self.write(&elements, true, Write::InPlace);
        if self.pointers.is_pointer(self.place_type(array)) {
            elements = self.pointers.behind(&elements);
            self.write(&elements, false, Write::InPlace);
        }
        elements
    }

    fn assignment(&mut self, place: &Place, rvalue: &Rvalue) {
        let (types, ty) = (&self.context.program.types, self.place_type(place));
        let mut pointees = match rvalue {
            Rvalue::Call(call) => self.call(call, types.holds_borrows(ty)),
            Rvalue::Reserve { array, .. } | Rvalue::SetCapacity { array, .. } => {
                self.resize(array);
                Regions::default()
            }
            // An address keeps its meaning as an integer.
            Rvalue::Convert(Operand::Copy(source) | Operand::Move(source))
                if types.holds_borrows(ty) || self.pointers.is_pointer(self.place_type(source)) =>
            {
                self.pointers.behind(&self.pointers.locate(source))
            }
            _ if types.holds_borrows(ty) => self.pointees_of_rvalue(rvalue),
            _ => Regions::default(),
        };
        if !self.function.header.in_library && matches!(types.kind(ty), TypeKind::Pointer(_)) {
            self.store(&Regions::of(Base::Outside), &pointees);
            pointees = Regions::of(Base::Outside);
        }
        let mut is_direct = true;
        let regions = self.pointers.locate_through(place, |_| is_direct = false);
        self.write(&regions, types.needs_drop(ty), if is_direct { Write::Direct } else { Write::InPlace });
        self.store(&regions, &pointees);
    }

    fn pointees_of_rvalue(&self, rvalue: &Rvalue) -> Regions {
        let mut pointees = Regions::default();
        match rvalue {
            Rvalue::Borrow(place) => return self.pointers.locate(place),
            Rvalue::View { first, .. } => return self.pointers.locate(first).map(Region::element),
            Rvalue::Part(array, Part::Pointer) => {
                let regions = self.pointers.locate(array);
                let is_view = self.pointers.is_pointer(self.place_type(array));
                return if is_view { self.pointers.behind(&regions) } else { regions.map(Region::element) };
            }
            &Rvalue::Closure { function, environment } => {
                pointees = self.function_value(function);
                pointees.add_all(&self.pointers.behind(&Regions::of(Base::Local(environment))));
            }
            _ => rvalue.operands().for_each(|operand| _ = pointees.add_all(&self.pointees(operand))),
        }
        pointees
    }

    fn pointees(&self, operand: &Operand) -> Regions {
        let types = &self.context.program.types;
        let holds_function = |ty| {
            let value = types.referent(ty).map_or(ty, |(_, target)| target);
            may_hold_function(ty, types)
                && types.owns_any(value, |part| matches!(types.kind(part), TypeKind::Function(_)))
        };
        match operand {
            &Operand::Constant(Constant::Function(function), _) => self.function_value(function),
            Operand::Constant(Constant::Zeroed, _) => Regions::default(),
            &Operand::Constant(_, ty) if holds_function(ty) => Regions::of(Base::Outside),
            _ => self.pointers.behind_operand(operand),
        }
    }

    fn function_value(&self, function: FunctionId) -> Regions {
        let base = match self.context.settled_effects(function, self.id) {
            Some(effects) => effects.as_value(&self.context.program.functions[function]),
            None => Some(Base::Outside),
        };
        base.map_or_else(Regions::default, Regions::of)
    }

    /// Returns what the result points at, if it `has_pointers`.
    fn call(&mut self, call: &Call, has_pointers: bool) -> Regions {
        let callee = match &call.callee {
            Callee::Function(callee) => *callee,
            Callee::Value(callee) => return self.indirect_call(callee, call, has_pointers),
        };
        let effects = &self.context.effects[callee];
        let mut keeps_arguments = effects.is_opaque;
        if effects.acts {
            self.act();
        }
        for function in effects.calls.iter() {
            keeps_arguments |= self.call_values(&self.translate(function, call));
        }
        if keeps_arguments {
            self.store(&Regions::of(Base::Outside), &self.reach_of_arguments(call));
        }
        for (written, resizes) in [(&effects.writes, false), (&effects.resizes, true)] {
            written.iter().for_each(|region| self.write(&self.translate(region, call), resizes, Write::InPlace));
        }
        for &(holder, pointee) in &effects.stores {
            self.store(&self.translate(holder.into(), call), &self.translate(pointee, call));
        }
        let mut pointees = Regions::default();
        effects.returns.iter().for_each(|region| _ = pointees.add_all(&self.translate(region, call)));
        pointees
    }

    /// What a region of the callee's is here.
    fn translate(&self, region: Region, call: &Call) -> Regions {
        let program = self.context.program;
        match region.base {
            Base::Target(input) | Base::Beyond(input) if let Some(argument) = call.arguments.get(input as usize) => {
                let pointees = self.pointees(argument);
                if let Base::Target(_) = region.base {
                    return pointees.map(|target| target.then(region));
                }
                let has_target = program.types.referent(program.operand_type(self.function, argument)).is_some();
                let is_in_memory = has_target && argument.place().is_some();
                let nearest = if is_in_memory { self.pointers.behind(&pointees) } else { pointees };
                self.pointers.reach(nearest).map(Region::within)
            }
            Base::Action => Regions::of(region),
            _ => Regions::of(Base::Outside),
        }
    }

    fn reach_of_arguments(&self, call: &Call) -> Regions {
        let mut pointees = Regions::default();
        call.arguments.iter().for_each(|argument| _ = pointees.add_all(&self.pointees(argument)));
        self.pointers.reach(pointees).map(Region::within)
    }

    fn indirect_call(&mut self, callee: &Operand, call: &Call, has_pointers: bool) -> Regions {
        let (program, mut reach) = (self.context.program, self.pointers.reach(self.pointees(callee)));
        if self.call_values(&reach) {
            self.store(&Regions::of(Base::Outside), &self.reach_of_arguments(call));
        }
        for argument in &call.arguments {
            if let Some((true, _)) = program.types.referent(program.operand_type(self.function, argument)) {
                self.write(&self.pointees(argument).map(Region::within), true, Write::InPlace);
            }
        }
        if !has_pointers {
            return Regions::default();
        }
        reach.add_all(&self.reach_of_arguments(call));
        reach.add(Base::Outside.into());
        reach.map(Region::within)
    }

    /// Calls the function values that lead to these regions, and returns whether they may keep their arguments.
    fn call_values(&mut self, reach: &Regions) -> bool {
        for region in reach.iter() {
            match region.base {
                Base::Outside | Base::Action => self.act(),
                Base::Beyond(input)
                    if self.input_type(input).is_none_or(|ty| may_hold_function(ty, &self.context.program.types)) =>
                {
                    self.effects.calls.add(region);
                    self.changes.iter_mut().for_each(Changes::note_effect);
                }
                _ => {}
            }
        }
        reach.covers(Base::Outside.into())
    }

    /// None for a capture.
    fn input_type(&self, input: u32) -> Option<Type> {
        self.function.parameters().nth(input as usize).map(|parameter| self.function.locals[parameter].ty)
    }

    fn act(&mut self) {
        self.effects.acts = true;
        self.changes.iter_mut().for_each(Changes::note_effect);
    }

    /// One write, to any one of the regions.
    fn write(&mut self, regions: &Regions, resizes: bool, write: Write) {
        if regions.is_empty() {
            return self.act();
        }
        for region in regions.iter() {
            let is_read_only = |input| {
                self.input_type(input)
                    .is_some_and(|ty| matches!(self.context.program.types.referent(ty), Some((false, _))))
            };
            match region.base {
                Base::Local(_) => {}
                // Unsafe code, which reaches what an `@List` shares in this way.
                Base::Target(input) if is_read_only(input) => self.act(),
                Base::Target(_) | Base::Beyond(_) if resizes => _ = self.effects.resizes.add(region),
                Base::Target(_) | Base::Beyond(_) => _ = self.effects.writes.add(region),
                Base::Outside | Base::Action => self.act(),
            }
        }
        if let Some(changes) = &mut self.changes {
            changes.note_write(regions, resizes, write, self.span);
        }
    }

    fn store(&mut self, holders: &Regions, pointees: &Regions) {
        holders.iter().for_each(|holder| self.pointers.store(holder.base, pointees, &mut self.effects));
    }
}
