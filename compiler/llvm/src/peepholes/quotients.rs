//! Shortens the critical path of a loop that divides a number by a constant in each iteration, as one that finds digits
//! does.
//!
//! The high half of `n * ceil(2^64 / d)` is `n / d` as long as `n * d < 2^64`, since the multiplier's excess then adds
//! less than `1 / d`. That holds if `n` is itself a quotient by `d`. So only the first division needs LLVM's longer
//! sequence. It moves to before the loop, and the others to the way back to the loop's start.

use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, IntValue, PhiValue};

use crate::walk::{instructions, operand, replace};
use crate::{Result, ffi};

/// A division of a phi, whose one other input is that division.
struct Recurrence<'ctx> {
    division: InstructionValue<'ctx>,
    number: PhiValue<'ctx>,
    divisor: u64,
    first: IntValue<'ctx>,
    entry: BasicBlock<'ctx>,
    latch: BasicBlock<'ctx>,
}

/// Comes after all of LLVM's passes, which would undo it.
pub fn shorten(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    let divisions = module.get_functions().flat_map(instructions).filter(|one| one.get_opcode() == Opcode::UDiv);
    for division in divisions.collect::<Vec<_>>() {
        if let Some(recurrence) = Recurrence::of(division) {
            recurrence.rotate(module, &builder)?;
        }
    }
    Ok(())
}

impl<'ctx> Recurrence<'ctx> {
    fn of(division: InstructionValue<'ctx>) -> Option<Self> {
        let (dividend, divisor) = by_constant(division, Opcode::UDiv)?;
        let number = PhiValue::try_from(dividend.as_instruction()?).ok()?;
        let mut inputs: Vec<_> = number.get_incomings().collect();
        inputs.sort_by_key(|(input, _)| input.as_instruction_value() == Some(division));
        let &[(first, entry), (next, latch)] = &inputs[..] else { return None };
        let is_carried = next.as_instruction_value() == Some(division) && first != next;
        is_carried.then(|| Recurrence { division, number, divisor, first: first.into_int_value(), entry, latch })
    }

    fn rotate(self, module: &Module<'ctx>, builder: &Builder<'ctx>) -> Result {
        let (number, word) = (self.number.as_basic_value().into_int_value(), self.first.get_type());
        let (divisor, wide) = (word.const_int(self.divisor, false), module.get_context().i128_type());
        let header = self.number.as_instruction().get_parent().expect("a phi is in a block");
        let old_phis: Vec<_> = header.get_instructions().map_while(|one| PhiValue::try_from(one).ok()).collect();
        builder.position_before(&self.entry.get_terminator().expect("it leads to the loop"));
        let first = builder.build_int_unsigned_div(self.first, divisor, "")?;
        builder.position_before(&self.number.as_instruction());
        let phi = builder.build_phi(word, "quotient")?;
        let quotient = phi.as_basic_value().into_int_value();

        let way_back = module.get_context().insert_basic_block_after(self.latch, "next_quotient");
        builder.position_at_end(way_back);
        let multiplier = wide.const_int(u64::MAX / self.divisor + 1, false);
        let product = builder.build_int_mul(builder.build_int_z_extend(quotient, wide, "")?, multiplier, "")?;
        let high = builder.build_right_shift(product, wide.const_int(64, false), false, "")?;
        phi.add_incoming(&[(&first, self.entry), (&builder.build_int_truncate(high, word, "")?, way_back)]);
        builder.build_unconditional_branch(header)?;
        ffi::redirect(self.latch, header, way_back);

        let is_remainder = |&one: &InstructionValue| by_constant(one, Opcode::URem) == Some((number, self.divisor));
        for remainder in integer_users(number).filter(is_remainder).collect::<Vec<_>>() {
            builder.position_before(&remainder);
            let rest = builder.build_int_sub(number, builder.build_int_mul(quotient, divisor, "")?, "remainder")?;
            replace(remainder, rest.as_instruction().expect("it depends on a phi"));
        }
        replace(self.division, phi.as_instruction());
        old_phis.into_iter().try_for_each(|old| rename_predecessor(builder, old, self.latch, way_back))
    }
}

/// The C API can't change a phi's blocks, so this makes it anew.
fn rename_predecessor<'ctx>(
    builder: &Builder<'ctx>,
    old: PhiValue<'ctx>,
    from: BasicBlock<'ctx>,
    to: BasicBlock<'ctx>,
) -> Result {
    let name = old.get_name().to_string_lossy().into_owned();
    builder.position_before(&old.as_instruction());
    let new = builder.build_phi(old.as_basic_value().get_type(), "")?;
    for (input, block) in old.get_incomings() {
        new.add_incoming(&[(&input, if block == from { to } else { block })]);
    }
    replace(old.as_instruction(), new.as_instruction());
    new.set_name(&name);
    Ok(())
}

fn integer_users(value: IntValue) -> impl Iterator<Item = InstructionValue> {
    let uses = std::iter::successors(value.get_first_use(), |one| one.get_next_use());
    uses.filter_map(|one| IntValue::try_from(one.get_user()).ok()?.as_instruction())
}

/// The operands of a 64-bit operation whose second one is a constant, and no power of two.
fn by_constant<'ctx>(instruction: InstructionValue<'ctx>, opcode: Opcode) -> Option<(IntValue<'ctx>, u64)> {
    let integer = |index| IntValue::try_from(operand(instruction, index)?).ok();
    let dividend = (instruction.get_opcode() == opcode).then(|| integer(0))??;
    let divisor = integer(1).filter(|_| dividend.get_type().get_bit_width() == 64)?.get_zero_extended_constant()?;
    (divisor.count_ones() > 1).then_some((dividend, divisor))
}
