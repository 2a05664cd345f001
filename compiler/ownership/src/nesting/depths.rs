//! How deep each pointer of a function leads, relative to its parameters and to the other pointers.
//!
//! A pointer's depth stays as it is while the pointer can be used, since whatever moves its target ends it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use co_mir::types::TypeKind;
use co_mir::{
    Access, BlockId, Call, Callee, Function, FunctionId, Local, Operand, Place, Program, Projection, Rvalue,
    StatementKind, TerminatorKind,
};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::edit::Location;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Base {
    /// The depth of any variable.
    Zero,
    /// That of the target of the parameter at this position, as it was passed.
    Parameter(usize),
    /// Equal numbers stand for equal depths.
    Unknown(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Depth {
    pub base: Base,
    pub offset: i64,
}

impl Depth {
    pub fn in_caller(self, arguments: &[Depth]) -> Depth {
        let Base::Parameter(position) = self.base else { return self };
        Depth { offset: arguments[position].offset + self.offset, ..arguments[position] }
    }
}

/// The depth of the target of each pointer, which for a view is that of its elements.
type State = BTreeMap<Local, Depth>;

#[derive(Default)]
pub struct Survey {
    pub swaps: Vec<(Location, [Depth; 2])>,
    calls: Vec<(FunctionId, Rc<[Depth]>)>,
    /// One for each return.
    results: Vec<Option<Depth>>,
}

/// Surveys each function when it is first asked about.
pub struct Surveys<'a> {
    program: &'a Program,
    known: FxHashMap<FunctionId, Rc<Survey>>,
    callers: IndexVec<FunctionId, BTreeSet<FunctionId>>,
    unknowns: usize,
}

impl<'a> Surveys<'a> {
    pub fn new(program: &'a Program) -> Self {
        let mut callers = index_vec![BTreeSet::new(); program.functions.len()];
        for (id, function) in program.functions.iter_enumerated() {
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                if let StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), .. })) =
                    statement.kind
                {
                    callers[callee].insert(id);
                }
            }
        }
        Surveys { program, known: FxHashMap::default(), callers, unknowns: 0 }
    }

    pub fn of(&mut self, id: FunctionId) -> Rc<Survey> {
        if !self.known.contains_key(&id) {
            // A recursive call finds this, and learns nothing about its result.
            self.known.insert(id, Rc::default());
            let function = &self.program.functions[id];
            let survey = Surveyor { lent: lent_pointers(function), function, surveys: self }.run();
            self.known.insert(id, survey.into());
        }
        self.known[&id].clone()
    }

    /// Each direct call, with its caller and the depths of its arguments.
    pub fn calls_of(&mut self, callee: FunctionId) -> Vec<(FunctionId, Rc<[Depth]>)> {
        let mut found = Vec::new();
        for caller in self.callers[callee].clone() {
            let survey = self.of(caller);
            found.extend(survey.calls.iter().filter(|call| call.0 == callee).map(|call| (caller, call.1.clone())));
        }
        found
    }

    fn unknown(&mut self) -> Depth {
        self.unknowns += 1;
        Depth { base: Base::Unknown(self.unknowns), offset: 0 }
    }
}

/// The locals that something else can point elsewhere.
fn lent_pointers(function: &Function) -> FxHashSet<Local> {
    let mut lent = FxHashSet::default();
    for statement in function.blocks.iter().flat_map(|block| &block.statements) {
        let is_swap = matches!(statement.kind, StatementKind::Swap(..));
        statement.kind.for_each_place(|place, access| {
            lent.extend(place.as_local().filter(|_| is_swap || access == Access::Borrow));
        });
    }
    lent
}

struct Surveyor<'a, 'p> {
    surveys: &'a mut Surveys<'p>,
    function: &'p Function,
    lent: FxHashSet<Local>,
}

impl Surveyor<'_, '_> {
    fn run(mut self) -> Survey {
        let (function, mut survey) = (self.function, Survey::default());
        if function.blocks.is_empty() {
            return survey;
        }
        let parameters = function.parameters().enumerate().filter(|&(_, local)| self.is_followed(local));
        let start = parameters.map(|(position, local)| (local, Depth { base: Base::Parameter(position), offset: 0 }));
        let mut entries: IndexVec<BlockId, Option<State>> = index_vec![None; function.blocks.len()];
        entries[BlockId::ENTRY] = Some(start.collect());
        let mut stale = BTreeSet::from([BlockId::ENTRY]);
        while let Some(block) = stale.pop_first() {
            let mut state = entries[block].clone().expect("a stale block has been reached");
            self.block(block, &mut state, &mut Survey::default());
            for successor in function.blocks[block].terminator.kind.successors() {
                let joined = match &entries[successor] {
                    Some(known) => self.join(known, &state),
                    None => Some(state.clone()),
                };
                if joined.is_some() {
                    entries[successor] = joined;
                    stale.insert(successor);
                }
            }
        }
        for (block, entry) in entries.into_iter_enumerated() {
            entry.into_iter().for_each(|mut state| self.block(block, &mut state, &mut survey));
        }
        survey
    }

    /// The differences that hold in both states, unless those are all of `known`.
    fn join(&mut self, known: &State, other: &State) -> Option<State> {
        let (mut classes, mut bases, mut joined) = (FxHashMap::default(), FxHashSet::default(), State::new());
        let mut has_changed = false;
        for (&local, &depth) in known {
            let Some(&second) = other.get(&local) else {
                has_changed = true;
                continue;
            };
            let is_unknown = matches!(depth.base, Base::Unknown(_));
            let base = if depth == second && !is_unknown {
                depth.base
            } else {
                *classes.entry((depth.base, second.base, second.offset - depth.offset)).or_insert_with(|| {
                    has_changed |= !is_unknown || !bases.insert(depth.base);
                    self.surveys.unknown().base
                })
            };
            joined.insert(local, Depth { base, ..depth });
        }
        has_changed.then_some(joined)
    }

    /// Only a pointer to an owner can lead to a node.
    fn is_followed(&self, local: Local) -> bool {
        let types = &self.surveys.program.types;
        types.pointee(self.function.locals[local].ty).is_some_and(|target| types.needs_drop(target))
            && !self.lent.contains(&local)
    }

    fn block(&mut self, block: BlockId, state: &mut State, survey: &mut Survey) {
        let function = self.function;
        for (index, statement) in function.blocks[block].statements.iter().enumerate() {
            match &statement.kind {
                StatementKind::Assign(place, rvalue) => {
                    let pointer = place.as_local().filter(|&local| self.is_followed(local));
                    let depth = self.rvalue(rvalue, pointer.is_some(), state, survey);
                    state.extend(pointer.map(|pointer| (pointer, depth)));
                }
                StatementKind::StorageDead(local) => _ = state.remove(local),
                StatementKind::Swap(first, second) => {
                    let [(one, one_hops), (other, other_hops)] = [first, second].map(|place| self.split(place));
                    let start = self.start(first, one, state);
                    // Both may go through one pointer that is not followed.
                    let is_same = first.root == second.root && one == other;
                    let second_start = if is_same { start } else { self.start(second, other, state) };
                    let depths = [(start, one_hops), (second_start, other_hops)];
                    let depths = depths.map(|(start, hops)| Depth { offset: start.offset + hops, ..start });
                    survey.swaps.push((Location { block, index }, depths));
                }
                _ => {}
            }
        }
        if matches!(function.blocks[block].terminator.kind, TerminatorKind::Return) {
            survey.results.push(state.get(&Local::RESULT).copied().filter(|it| !matches!(it.base, Base::Unknown(_))));
        }
    }

    fn rvalue(&mut self, rvalue: &Rvalue, is_wanted: bool, state: &State, survey: &mut Survey) -> Depth {
        match rvalue {
            Rvalue::Use(pointer) | Rvalue::Convert(pointer) => self.pointer(pointer, state),
            Rvalue::Borrow(place) | Rvalue::View { first: place, .. } => {
                let (way, hops) = self.split(place);
                let start = self.start(place, way, state);
                Depth { offset: start.offset + hops, ..start }
            }
            Rvalue::Call(Call { callee: Callee::Function(callee), arguments, .. }) => {
                let arguments: Rc<[_]> = arguments.iter().map(|argument| self.pointer(argument, state)).collect();
                survey.calls.push((*callee, arguments.clone()));
                let results = if is_wanted { self.surveys.of(*callee).results.clone() } else { Vec::new() };
                match results[..] {
                    [Some(result), ..] if results.iter().all(|&it| it == Some(result)) => result.in_caller(&arguments),
                    _ => self.surveys.unknown(),
                }
            }
            _ => self.surveys.unknown(),
        }
    }

    fn pointer(&mut self, operand: &Operand, state: &State) -> Depth {
        let known = operand.place().and_then(Place::as_local).and_then(|local| state.get(&local));
        known.copied().unwrap_or_else(|| self.surveys.unknown())
    }

    /// The way to the last pointer that a place goes through, if any, and how many arrays and boxes follow its target.
    fn split<'q>(&self, place: &'q Place) -> (Option<&'q [Projection]>, i64) {
        let program = self.surveys.program;
        let (mut ty, mut way, mut hops) = (program.root_type(self.function, place.root), None, 0);
        for (position, projection) in place.projections.iter().enumerate() {
            match program.types.kind(ty) {
                TypeKind::Dynamic(_) | TypeKind::Box(_) => hops += 1,
                TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Pointer(_) => {
                    (way, hops) = (Some(&place.projections[..position]), 0);
                }
                _ => {}
            }
            ty = projection.apply(ty, &program.types).expect("a projection fits its base");
        }
        (way, hops)
    }

    fn start(&mut self, place: &Place, way: Option<&[Projection]>, state: &State) -> Depth {
        let variable = Depth { base: Base::Zero, offset: 0 };
        let known = match (way, place.root_local()) {
            (None, _) => Some(variable),
            (Some([]), Some(local)) => state.get(&local).copied(),
            // A variable that a closure has captured.
            (Some([Projection::Deref, _]), local @ Some(_)) if local == self.function.environment() => Some(variable),
            _ => None,
        };
        known.unwrap_or_else(|| self.surveys.unknown())
    }
}
