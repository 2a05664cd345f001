//! Which parameters are the only way to their targets during a call, and where those targets lie.
//!
//! Each call records how its arguments' targets lie to one another, in the caller's terms. What is then still open,
//! because targets lie behind the caller's own parameters, is settled from callers to callees. A hazard that is not
//! ruled out at every call holds for the callee.
//!
//! C and raw pointers are one more route, but only to an exposed target, and only in a call that makes use of them.

use co_mir::alias::Exposure;
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{
    Call, Callee, Function, FunctionId, FunctionKind, Linkage, Operand, Program, Rvalue, StatementKind, TargetFacts,
};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use super::paths::{Path, PathList, Paths, Root, Step};
use super::resolve::Passed;
use crate::call_graph::CallGraph;

/// Comparing arguments takes quadratic time, so a call with more targets than this rules nothing out.
const MOST_TARGETS: usize = 32;

/// What may be so of a function's parameters, by position. A target includes all that it owns.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Hazard {
    /// The target may be anywhere.
    Unknown(usize),
    InGlobal(usize),
    /// The target may lie in the storage of a dynamic array, which can be freed during the call.
    InStorage(usize),
    /// The target may lie in an element of an array of any kind.
    InElement(usize),
    /// The lower position comes first.
    Overlap(usize, usize),
}

impl Hazard {
    fn overlap(first: usize, second: usize) -> Hazard {
        Hazard::Overlap(first.min(second), first.max(second))
    }
}

/// Where a target lies, as far as its path tells.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Region {
    Local,
    Global,
    /// Behind the parameter at this position.
    Parameter(usize),
    Unknown,
}

type FunctionHazard = (FunctionId, Hazard);

/// Plain lists with repeats, since only an optimized build ever reads them.
#[derive(Default)]
pub struct Overlaps {
    certain: Vec<FunctionHazard>,
    /// A caller's hazard, and a callee's that follows from it.
    consequences: Vec<(FunctionHazard, FunctionHazard)>,
}

impl Checker<'_, '_> {
    pub(super) fn record_overlaps(&mut self, callee: FunctionId, call: &Call, arguments: &[Passed]) {
        let Some(overlaps) = self.overlaps.take() else { return };
        let mut targets = Vec::new();
        for (position, (operand, passed)) in call.arguments.iter().zip(arguments).enumerate() {
            let Passed::Value { paths: slots, .. } = passed else { continue };
            // A constant's target never changes.
            let is_constant = matches!(operand, Operand::Constant(..));
            let ty = self.program.operand_type(self.function, operand);
            if is_constant || self.program.types.referent(ty).is_none() {
                continue;
            }
            let loans = slots.iter().flat_map(|&slot| self.read(slot));
            let mut paths: PathList = loans.map(|loan| loan.claim.target).collect();
            if paths.is_empty() {
                paths.push(Path::NOWHERE);
            }
            if !paths.iter().all(|&path| is_inline(path, ty, self.paths)) {
                overlaps.certain.push((callee, Hazard::InStorage(position)));
            }
            if !paths.iter().all(|&path| self.paths[path].singular) {
                overlaps.certain.push((callee, Hazard::InElement(position)));
            }
            targets.extend(paths.into_iter().map(|path| (position, path, region(path, self.paths))));
        }
        overlaps.record(self.id, callee, &targets, self.paths);
        self.overlaps = Some(overlaps);
    }
}

/// Whether a pointer of this type is a reference to the very value at `target`, outside any dynamic array.
/// A path does not show the step into a fixed array.
fn is_inline(target: Path, pointer: Type, paths: &Paths) -> bool {
    matches!(*paths.shapes.types.kind(pointer), TypeKind::Reference { target: ty, .. } if ty == paths[target].ty)
        && paths.steps(target).all(|(_, step)| matches!(step, Step::Field(_) | Step::Payload(_) | Step::Target))
}

fn region(target: Path, paths: &Paths) -> Region {
    let node = paths[target];
    // Lists share their storage, under paths that differ.
    let is_counted = |path: Path| paths.shapes.types.declared(paths[path].ty).is_some_and(|it| it.counted);
    if node.deep.is_some() || paths.steps(target).any(|(parent, _)| is_counted(parent)) {
        return Region::Unknown;
    }
    match (node.root, paths[node.base].parent) {
        (Root::Local(_), None) => Region::Local,
        (Root::Global(_), None) => Region::Global,
        (Root::Input(position), Some((slot, Step::Target))) if slot == node.top && paths[slot].singular => {
            Region::Parameter(position)
        }
        _ => Region::Unknown,
    }
}

impl Overlaps {
    fn record(&mut self, caller: FunctionId, callee: FunctionId, targets: &[(usize, Path, Region)], paths: &Paths) {
        let mut note = |cause: Option<Hazard>, hazard| match cause {
            Some(cause) => self.consequences.push(((caller, cause), (callee, hazard))),
            None => self.certain.push((callee, hazard)),
        };
        if targets.len() > MOST_TARGETS {
            return targets.iter().for_each(|&(position, ..)| note(None, Hazard::Unknown(position)));
        }
        for (index, &(position, path, region)) in targets.iter().enumerate() {
            match region {
                Region::Local => {}
                Region::Global => note(None, Hazard::InGlobal(position)),
                Region::Unknown => note(None, Hazard::Unknown(position)),
                Region::Parameter(own) => {
                    note(Some(Hazard::Unknown(own)), Hazard::Unknown(position));
                    note(Some(Hazard::InGlobal(own)), Hazard::InGlobal(position));
                    note(Some(Hazard::InStorage(own)), Hazard::InStorage(position));
                    note(Some(Hazard::InElement(own)), Hazard::InElement(position));
                }
            }
            for &(other, other_path, other_region) in targets[..index].iter().filter(|other| other.0 != position) {
                let cause = match (region, other_region) {
                    _ if paths.is_within(path, other_path) || paths.is_within(other_path, path) => None,
                    (Region::Parameter(first), Region::Parameter(second)) if first != second => {
                        Some(Hazard::overlap(first, second))
                    }
                    (Region::Parameter(own), Region::Global) | (Region::Global, Region::Parameter(own)) => {
                        Some(Hazard::InGlobal(own))
                    }
                    _ => continue,
                };
                note(cause, Hazard::overlap(position, other));
            }
        }
    }

    /// Fills in each function's `targets`.
    pub fn conclude(self, program: &mut Program, graph: &CallGraph) {
        let mut found = FxHashSet::from_iter(self.certain);
        let mut consequences: FxHashMap<_, Vec<_>> = FxHashMap::default();
        self.consequences.into_iter().for_each(|(cause, hazard)| consequences.entry(cause).or_default().push(hazard));
        for (id, function) in program.functions.iter_enumerated().filter(|&(id, _)| graph.has_hidden_callers[id]) {
            found.extend((0..function.parameter_count).map(|position| (id, Hazard::Unknown(position))));
        }
        let mut pending: Vec<_> = found.iter().copied().collect();
        while let Some(cause) = pending.pop() {
            let following = consequences.remove(&cause).into_iter().flatten();
            pending.extend(following.filter(|&hazard| found.insert(hazard)));
        }
        let globals = global_uses(program, graph);
        let mut locals = program.functions.iter().flat_map(|function| &function.locals);
        let is_any_exposed = locals.any(|local| local.alias.exposure != Exposure::Hidden);
        let goes_outside = with_callees(program, graph, |program, it| is_any_exposed && goes_outside(program, it));
        for (id, function) in program.functions.iter_mut_enumerated() {
            let unaliased = Self::unaliased(&found, id, function, globals[id], &program.types);
            let facts = |position| {
                let is_never = |hazard: fn(usize) -> Hazard| !found.contains(&(id, hazard(position)));
                let exposure = function.locals[co_mir::Local::new(position + 1)].alias.exposure;
                let outlasts_call =
                    exposure != Exposure::Forged && is_never(Hazard::Unknown) && is_never(Hazard::InStorage);
                TargetFacts {
                    is_unaliased: unaliased.contains(&position) && (exposure == Exposure::Hidden || !goes_outside[id]),
                    outlasts_call,
                    is_outside_arrays: outlasts_call && is_never(Hazard::InElement),
                }
            };
            function.targets = (0..function.parameter_count).map(facts).collect();
        }
    }

    fn unaliased(
        found: &FxHashSet<FunctionHazard>,
        id: FunctionId,
        function: &Function,
        globals: GlobalUse,
        types: &Types,
    ) -> Vec<usize> {
        let may_be = |hazard| found.contains(&(id, hazard));
        let mut pointers = Vec::new();
        for (position, parameter) in function.parameters().enumerate() {
            let ty = function.locals[parameter].ty;
            let target = types.pointee(ty);
            // A pointer that is loaded from memory may lead anywhere.
            if holds_pointers(types, target.unwrap_or(ty), function) || may_be(Hazard::Unknown(position)) {
                return Vec::new();
            }
            pointers.extend(target.map(|_| position));
        }
        if globals == GlobalUse::Borrowing || pointers.len() > MOST_TARGETS {
            return Vec::new();
        }
        let alone = pointers.iter().copied().filter(|&position| {
            let is_in_used_global = globals == GlobalUse::Owning && may_be(Hazard::InGlobal(position));
            !is_in_used_global && !pointers.iter().any(|&other| may_be(Hazard::overlap(position, other)))
        });
        alone.collect()
    }
}

/// The globals that a function and its callees use, other than constant ones.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum GlobalUse {
    #[default]
    None,
    Owning,
    /// One of them holds a pointer, or else a function value is called.
    Borrowing,
}

fn global_uses(program: &Program, graph: &CallGraph) -> IndexVec<FunctionId, GlobalUse> {
    if program.globals.iter().all(|global| global.read_only) {
        return index_vec![GlobalUse::None; program.functions.len()];
    }
    with_callees(program, graph, own_global_use)
}

/// For each function, the most that it or any function that it leads to has of something.
fn with_callees<T: Copy + Ord + Default>(
    program: &Program,
    graph: &CallGraph,
    own: impl Fn(&Program, &Function) -> T,
) -> IndexVec<FunctionId, T> {
    let (mut by_function, mut by_group) = (index_vec![T::default(); program.functions.len()], IndexVec::new());
    for group in &graph.groups {
        let own = group.members.iter().map(|&id| own(program, &program.functions[id]));
        let most = own.chain(group.callees.iter().map(|&callee| by_group[callee])).max().unwrap_or_default();
        group.members.iter().for_each(|&id| by_function[id] = most);
        let _: crate::call_graph::GroupId = by_group.push(most);
    }
    by_function
}

/// The user's raw pointers don't count, as they lead only to exposed memory.
fn holds_pointers(types: &Types, ty: Type, user: &Function) -> bool {
    let is_safe = |part| types.referent(part).is_some() || matches!(types.kind(part), TypeKind::Function(_));
    types.holds_borrows(ty) && (user.header.in_library || types.owns_any(ty, is_safe))
}

/// Whether a function's own code may touch exposed memory by a way that no path shows.
fn goes_outside(program: &Program, function: &Function) -> bool {
    if let Linkage::Extern { .. } = function.header.linkage {
        // One of the library's may wait for another thread, as `read` does.
        let takes_pointers = function.locals.iter().any(|local| program.types.holds_borrows(local.ty));
        return function.header.is_foreign() || (takes_pointers && function.header.kind != FunctionKind::ReadOnly);
    }
    let mut found = false;
    let mut visit = |place: &co_mir::Place, _| found |= program.alias_facts(function, place.root).leads_outside();
    for block in &function.blocks {
        block.statements.iter().for_each(|statement| statement.kind.for_each_place(&mut visit));
        block.terminator.kind.for_each_place(&mut visit);
    }
    found || function.locals.iter().any(|local| local.alias.leads_outside())
}

fn own_global_use(program: &Program, function: &Function) -> GlobalUse {
    let mut most = GlobalUse::None;
    let mut visit = |place: &co_mir::Place, _| {
        let co_mir::Root::Global(id) = place.root else { return };
        let global = &program.globals[id];
        if !global.read_only {
            let borrows = holds_pointers(&program.types, global.ty, function);
            most = most.max(if borrows { GlobalUse::Borrowing } else { GlobalUse::Owning });
        }
    };
    for block in &function.blocks {
        for statement in &block.statements {
            if let StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Value(_), .. })) = statement.kind {
                return GlobalUse::Borrowing;
            }
            statement.kind.for_each_place(&mut visit);
        }
        block.terminator.kind.for_each_place(&mut visit);
    }
    most
}
