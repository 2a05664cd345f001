//! Finds the code at which a debugger should not stop, because the source does not spell it: the jumps that join
//! branches, and the cleanup at a scope's end. A scope has no closing line, so that code is placed at the last
//! character of a statement that may not even have run.

use co_mir::{Function, Landmarks, Local, Operand, Statement, StatementKind, Terminator, TerminatorKind};
use rustc_hash::FxHashSet;

pub struct Plumbing<'a> {
    landmarks: &'a Landmarks,
    /// The locals that say whether there is something to drop.
    guards: FxHashSet<Local>,
}

impl<'a> Plumbing<'a> {
    /// `None` for a function that has nothing else, as a breakpoint on it needs some line.
    pub fn of(function: &'a Function) -> Option<Self> {
        let guards = function.blocks.iter().filter_map(|block| match &block.terminator.kind {
            TerminatorKind::Branch { condition, then, .. }
                if function.blocks[*then].role == co_mir::Role::ConditionalDrop =>
            {
                whole_local(condition)
            }
            _ => None,
        });
        let plumbing = Plumbing { landmarks: &function.landmarks, guards: guards.collect() };
        let is_empty = function.blocks.iter().all(|block| {
            plumbing.has_terminator(&block.terminator) && block.statements.iter().all(|it| plumbing.has_statement(it))
        });
        (!is_empty).then_some(plumbing)
    }

    pub fn has_statement(&self, statement: &Statement) -> bool {
        match &statement.kind {
            StatementKind::Assign(place, _) => place.as_local().is_some_and(|local| self.guards.contains(&local)),
            StatementKind::StorageDead(_)
            | StatementKind::LeaveArena(_)
            | StatementKind::Forget(_)
            | StatementKind::EndViews(..) => true,
            StatementKind::Drop(_)
            | StatementKind::Free(_)
            | StatementKind::MoveToHeap(_)
            | StatementKind::HandOver { .. } => self.landmarks.scope_ends.contains(&statement.span),
            StatementKind::Check(_)
            | StatementKind::StorageLive(_)
            | StatementKind::Swap(..)
            | StatementKind::Push { .. }
            | StatementKind::PushAll { .. }
            | StatementKind::SetLen { .. }
            | StatementKind::StoreLanes { .. }
            | StatementKind::FreeScratch(_)
            | StatementKind::CopyElements { .. }
            | StatementKind::EnterArena { .. } => false,
        }
    }

    pub fn has_terminator(&self, terminator: &Terminator) -> bool {
        match &terminator.kind {
            TerminatorKind::Jump(_) => !self.landmarks.exits.contains(&terminator.span),
            TerminatorKind::Branch { condition, .. } => {
                whole_local(condition).is_some_and(|local| self.guards.contains(&local))
            }
            TerminatorKind::Return | TerminatorKind::Unreachable => true,
            TerminatorKind::Switch { .. } | TerminatorKind::Panic(_) => false,
        }
    }
}

fn whole_local(operand: &Operand) -> Option<Local> {
    operand.place()?.as_local()
}
