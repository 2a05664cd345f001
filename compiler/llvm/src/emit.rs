//! Fills a unit with the program's entries, and with the body of each function that they reach.

use co_mir::{Linkage, guarded_symbol};

use crate::unit::Unit;
use crate::{OptimizationLevel, Result, aliasing, body, giants, version};

impl Unit<'_, '_> {
    pub fn emit(&mut self) -> Result {
        if self.level != OptimizationLevel::O0 && version::is_at_least(22) {
            aliasing::describe_errno(self.context, self.module);
        }
        self.emit_load_hooks()?;
        if self.program.has_parallel_loops {
            self.emit_thread_support()?;
        }
        for (id, function) in self.program.functions.iter_enumerated() {
            if function.header.linkage == Linkage::Export {
                let entry = self.c_entry(id)?;
                if let Some(guards) = self.program.guards {
                    self.add_guarded_twin(entry, &guarded_symbol(&function.header.name), guards.panic_spoils)?;
                }
            }
        }
        if let Some(entry) = self.program.entry {
            self.emit_main(entry)?;
        }
        while let Some(variant) = self.pending.pop_front() {
            body::emit(self, variant)?;
            if self.level != OptimizationLevel::O0 {
                giants::exempt_if_giant(self.context, self.functions[&variant]);
            }
        }
        self.locations.finish();
        Ok(())
    }
}
