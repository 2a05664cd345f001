//! Finds the code at which a debugger should not stop, because the source does not spell it: the jumps that join
//! branches, and the cleanup at a scope's end. A scope has no closing line, so that code is placed at the last
//! character of a statement that may not even have run.

use co_mir::{Function, Local, Operand, Statement, StatementKind, Terminator, TerminatorKind};
use co_syntax::{Sources, Span};
use rustc_hash::FxHashSet;

pub struct Plumbing<'a> {
    sources: &'a Sources,
    /// The locals that say whether there is something to drop.
    guards: FxHashSet<Local>,
}

impl<'a> Plumbing<'a> {
    /// `None` for a function that has nothing else, as a breakpoint on it needs some line.
    pub fn of(function: &Function, sources: &'a Sources) -> Option<Self> {
        let guards = function.blocks.iter().filter_map(|block| match &block.terminator.kind {
            TerminatorKind::Branch { condition, then, .. }
                if function.blocks[*then].role == co_mir::Role::ConditionalDrop =>
            {
                whole_local(condition)
            }
            _ => None,
        });
        let plumbing = Plumbing { sources, guards: guards.collect() };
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
            | StatementKind::HandOver { .. } => self.is_one_character(statement.span),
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
            TerminatorKind::Jump(_) => !self.is_written_exit(terminator.span),
            TerminatorKind::Branch { condition, .. } => {
                whole_local(condition).is_some_and(|local| self.guards.contains(&local))
            }
            TerminatorKind::Return | TerminatorKind::Unreachable => true,
            TerminatorKind::Switch { .. } | TerminatorKind::Panic(_) => false,
        }
    }

    fn is_one_character(&self, span: Span) -> bool {
        self.sources.text(span).chars().nth(1).is_none()
    }

    fn is_written_exit(&self, span: Span) -> bool {
        let mut words = self.sources.text(span).split(|next: char| !next.is_alphanumeric() && next != '_');
        matches!(words.next(), Some("break" | "continue" | "return"))
    }
}

fn whole_local(operand: &Operand) -> Option<Local> {
    operand.place()?.as_local()
}
