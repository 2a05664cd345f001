//! Checks and panics. Each check fails into a block of its own at the function's end, which keeps its source position.

use co_mir::{Check, Failure, Operand};
use inkwell::IntPredicate::{ULE, ULT};
use inkwell::values::{BasicValueEnum, IntValue};

use super::Body;
use crate::Result;
use crate::symbols::Routine;

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn check(&mut self, check: &Check) -> Result {
        match *check {
            Check::Index { index, len, unsigned } => {
                let (index, len) = (self.offset(index)?, self.offset(len)?);
                let holds = self.builder.build_int_compare(ULT, index, len, "in_bounds")?;
                let symbol = if unsigned { "co_panic_unsigned_index" } else { "co_panic_index" };
                self.panic_unless(holds, "index", symbol, &[index.into(), len.into()])
            }
            Check::Slice { start, end, len, unsigned } => {
                let (start, end, len) = (self.offset(start)?, self.offset(end)?, self.offset(len)?);
                let ordered = self.builder.build_int_compare(ULE, start, end, "")?;
                let inside = self.builder.build_int_compare(ULE, end, len, "")?;
                let holds = self.builder.build_and(ordered, inside, "in_bounds")?;
                let unsigned = len.get_type().const_int(u64::from(unsigned[0]) | u64::from(unsigned[1]) << 1, false);
                self.panic_unless(holds, "slice", "co_panic_slice", &[start, end, len, unsigned].map(Into::into))
            }
            Check::Holds(ref condition, failure) => {
                let holds = self.integer(condition)?;
                self.require(holds, failure)
            }
        }
    }

    pub(super) fn require(&mut self, holds: IntValue<'ctx>, failure: Failure) -> Result {
        let (label, symbol) = match failure {
            Failure::DivisionByZero => ("divisor", "co_panic_division"),
            Failure::Nil => ("unwrap", "co_panic_nil"),
            Failure::OutOfMemory => ("memory", "co_panic_out_of_memory"),
            Failure::SliceFull => ("room", "co_panic_slice_full"),
        };
        self.panic_unless(holds, label, symbol, &[])
    }

    pub(super) fn panic_with_message(&mut self, message: &Operand) -> Result {
        let message = self.scalars(message)?;
        self.panic("co_panic", &message[..2])
    }

    fn panic_unless(
        &mut self,
        holds: IntValue<'ctx>,
        label: &str,
        symbol: &'static str,
        arguments: &[BasicValueEnum<'ctx>],
    ) -> Result {
        if holds.get_zero_extended_constant() == Some(1) {
            return Ok(());
        }
        let passed = self.next_block(&format!("{label}.ok"));
        let failed = self.context.append_basic_block(self.code, &format!("{label}.fail"));
        self.builder.build_conditional_branch(holds, passed, failed)?;
        self.builder.position_at_end(failed);
        self.panic(symbol, arguments)?;
        self.builder.position_at_end(passed);
        Ok(())
    }

    fn panic(&mut self, symbol: &'static str, arguments: &[BasicValueEnum<'ctx>]) -> Result {
        self.unit.call_routine(&self.builder, Routine::Panic(symbol), arguments, "")?;
        self.builder.build_unreachable()?;
        Ok(())
    }
}
