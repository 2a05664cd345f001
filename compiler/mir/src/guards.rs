//! What a library needs to outlive a panic: each export has a *guarded* twin, which takes the address of a report last.

use crate::types::{Type, TypeKind};
use crate::{Access, Function, Local, Part, Program, Root, Rvalue, Statement, StatementKind};

/// Initializes the globals, and takes only a report. No name in a program has a hyphen.
pub const GUARDED_LOAD: &str = "co-guarded";

pub fn guarded_symbol(export: &str) -> String {
    format!("{GUARDED_LOAD}.{export}")
}

impl Program {
    /// Whether one of the program's own may change after it has its first value. A panic can't harm the library's.
    pub fn has_changing_globals(&self, is_own: impl Fn(co_syntax::Span) -> bool) -> bool {
        let is_hook = |id| [self.on_load, self.on_unload].contains(&Some(id));
        let mut functions = self.functions.iter_enumerated().filter(|&(id, _)| !is_hook(id));
        functions.any(|(_, function)| {
            function.blocks.iter().flat_map(|block| &block.statements).any(|statement| {
                let mut changes = false;
                statement.kind.for_each_place(|place, access| {
                    let Root::Global(global) = place.root else { return };
                    changes |= is_own(self.globals[global].span)
                        && match access {
                            Access::Read => false,
                            Access::Borrow => self.gives_writer(function, &statement.kind),
                            Access::Move | Access::Write | Access::Modify | Access::Discard => true,
                        }
                });
                changes
            })
        })
    }

    /// Slicing a variable gives a mutable view, which is often only read.
    fn gives_writer(&self, function: &Function, statement: &StatementKind) -> bool {
        let StatementKind::Assign(holder, _) = statement else { return false };
        let is_only_read = |local| {
            let mut statements = function.blocks.iter().flat_map(|block| &block.statements);
            local != Local::RESULT && statements.all(|statement| self.only_reads(function, statement, local))
        };
        self.can_write(self.place_type(function, holder)) && !holder.as_local().is_some_and(is_only_read)
    }

    fn only_reads(&self, function: &Function, statement: &Statement, view: Local) -> bool {
        let narrows = match &statement.kind {
            StatementKind::Assign(place, Rvalue::Convert(_) | Rvalue::Borrow(_) | Rvalue::View { .. }) => {
                self.types.referent(self.place_type(function, place)).is_some_and(|(mutable, _)| !mutable)
            }
            StatementKind::Assign(_, Rvalue::Part(_, part)) => *part != Part::Pointer,
            _ => false,
        };
        let mut only_reads = true;
        statement.kind.for_each_place(|place, access| {
            let harmless = if place.projections.is_empty() { Access::Write } else { Access::Read };
            only_reads &= place.root != Root::Local(view) || access == harmless || narrows && access != Access::Write;
        });
        only_reads
    }

    fn can_write(&self, ty: Type) -> bool {
        matches!(self.types.kind(ty), TypeKind::Pointer(_))
            || self.types.referent(ty).is_some_and(|(mutable, _)| mutable)
    }
}
