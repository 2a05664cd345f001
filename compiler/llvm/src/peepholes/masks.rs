//! Keeps masks as wide as the lanes that were compared, on processors without mask registers.
//!
//! LLVM has one bit for each lane of a mask. Its code generator packs a mask of several registers into one wherever it
//! is combined, tested or carried to another block, and unpacks it for each blend. That costs more than the work does.

use inkwell::IntPredicate::{EQ, NE, SLT};
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::types::{AnyTypeEnum, BasicTypeEnum, VectorType};
use inkwell::values::{AnyValue, BasicValue, InstructionOpcode as Opcode, InstructionValue, PhiValue, VectorValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::attributes::cpu_level;
use crate::features::Extension;
use crate::permutations::integer_type;
use crate::target::Machine;
use crate::walk::{self, operand};
use crate::{Result, ffi};

/// Masks that are computed from each other, by comparisons, logic and phis.
struct Web<'a, 'ctx> {
    module: &'a Module<'ctx>,
    builder: &'a Builder<'ctx>,
    members: Vec<InstructionValue<'ctx>>,
    ty: VectorType<'ctx>,
    /// In a register.
    lanes: u32,
    wide: FxHashMap<InstructionValue<'ctx>, VectorValue<'ctx>>,
}

/// Comes after all of LLVM's passes, which would undo it.
pub fn widen(machine: &Machine, module: &Module) -> Result {
    let (builder, mut default) = (module.get_context().create_builder(), None);
    for function in module.get_functions() {
        let mut seen = FxHashSet::default();
        for comparison in walk::instructions(function).filter(|&it| compared_bits(it).is_some()).collect::<Vec<_>>() {
            if !seen.insert(comparison) {
                continue;
            }
            let members = connected(comparison, &mut seen);
            let extension = match (cpu_level(function), default) {
                (Some(level), _) => Extension::of_level(level),
                (None, Some(known)) => known,
                (None, None) => *default.insert(Extension::of_machine(machine)?),
            };
            let bits = usual_bits(&members);
            let count = comparison.get_type().into_vector_type().get_size();
            let lanes = if extension == Extension::Avx2 { 256 } else { 128 } / bits;
            let is_long = count > lanes
                && members.iter().any(|&it| it != comparison || !tests(it).is_empty() || !shuffles(it).is_empty());
            let is_carried = members.iter().any(|it| it.get_opcode() == Opcode::Phi);
            if extension != Extension::Avx512 && count.is_power_of_two() && (is_long || is_carried) {
                let ty = integer_type(module, bits).vec_type(count);
                Web { module, builder: &builder, members, ty, lanes, wide: FxHashMap::default() }.rewrite()?;
            }
        }
    }
    Ok(())
}

fn is_mask(instruction: InstructionValue) -> bool {
    let AnyTypeEnum::VectorType(ty) = instruction.get_type() else { return false };
    matches!(ty.get_element_type(), BasicTypeEnum::IntType(lane) if lane.get_bit_width() == 1)
}

/// The width of the lanes of a vector comparison.
fn compared_bits(instruction: InstructionValue) -> Option<u32> {
    (matches!(instruction.get_opcode(), Opcode::ICmp | Opcode::FCmp) && is_mask(instruction)).then_some(())?;
    match operand(instruction, 0)?.into_vector_value().get_type().get_element_type() {
        BasicTypeEnum::IntType(integer) => Some(integer.get_bit_width()),
        BasicTypeEnum::FloatType(float) => Some(float.get_bit_width()),
        _ => None,
    }
    .filter(|bits| matches!(bits, 8 | 16 | 32 | 64))
}

fn is_logic(instruction: InstructionValue) -> bool {
    is_mask(instruction)
        && match instruction.get_opcode() {
            Opcode::And | Opcode::Or | Opcode::Xor | Opcode::Freeze | Opcode::Phi => true,
            Opcode::Select => operand(instruction, 0).is_some_and(|mask| mask.is_vector_value()),
            _ => false,
        }
}

fn connected<'ctx>(
    start: InstructionValue<'ctx>,
    seen: &mut FxHashSet<InstructionValue<'ctx>>,
) -> Vec<InstructionValue<'ctx>> {
    let (mut members, mut position) = (vec![start], 0);
    while let Some(&member) = members.get(position) {
        let is_source = |&it: &InstructionValue| is_logic(member) && (is_logic(it) || compared_bits(it).is_some());
        let users = ffi::users(member).into_iter().filter(|&user| is_logic(user));
        members.extend(users.chain(ffi::operand_instructions(member).filter(is_source)).filter(|&it| seen.insert(it)));
        position += 1;
    }
    members
}

fn usual_bits(members: &[InstructionValue]) -> u32 {
    let all: Vec<_> = members.iter().filter_map(|&member| compared_bits(member)).collect();
    all.iter().copied().max_by_key(|bits| all.iter().filter(|&other| other == bits).count()).expect("one compares")
}

/// The comparisons of all of a mask's bits with zero, or with all ones.
fn tests(mask: InstructionValue) -> Vec<InstructionValue> {
    let casts =
        ffi::users(mask).into_iter().filter(|it| it.get_opcode() == Opcode::BitCast && it.get_type().is_int_type());
    let is_test = |test: &InstructionValue| {
        matches!(test.get_icmp_predicate(), Some(EQ | NE))
            && operand(*test, 1)
                .is_some_and(|it| matches!(it.into_int_value().get_sign_extended_constant(), Some(0 | -1)))
    };
    casts.flat_map(ffi::users).filter(is_test).collect()
}

/// Those that take lanes of nothing but the mask.
fn shuffles(mask: InstructionValue) -> Vec<InstructionValue> {
    let is_only_source = |user: &InstructionValue| {
        user.get_opcode() == Opcode::ShuffleVector && ffi::operand_instructions(*user).all(|source| source == mask)
    };
    ffi::users(mask).into_iter().filter(is_only_source).collect()
}

impl<'ctx> Web<'_, 'ctx> {
    fn rewrite(mut self) -> Result {
        let (members, builder) = (self.members.clone(), self.builder);
        let phis: Vec<_> = members.iter().filter_map(|&member| PhiValue::try_from(member).ok()).collect();
        let mut copies = Vec::new();
        for phi in &phis {
            builder.position_before(&phi.as_instruction());
            copies.push(builder.build_phi(self.ty, "mask")?);
            self.wide.insert(phi.as_instruction(), copies[copies.len() - 1].as_basic_value().into_vector_value());
        }
        for (phi, copy) in phis.iter().zip(copies) {
            let mut by_block = FxHashMap::default();
            for (value, block) in phi.get_incomings() {
                let wide =
                    self.widened(value.into_vector_value(), block.get_terminator().expect("a block has an end"))?;
                copy.add_incoming(&[(by_block.entry(block).or_insert(wide), block)]);
            }
        }
        for &member in &members {
            let wide = self.widened(member.as_any_value_enum().into_vector_value(), member)?;
            tests(member).into_iter().try_for_each(|test| self.test_piecewise(test, wide))?;
            for shuffle in shuffles(member) {
                let [first, second] = [0, 1].map(|it| operand(shuffle, it).expect("it has two").into_vector_value());
                let (first, second) = (self.widened(first, shuffle)?, self.widened(second, shuffle)?);
                builder.position_before(&shuffle);
                let piece = builder.build_shuffle_vector(first, second, ffi::shuffle_mask(shuffle), "")?;
                let narrow = builder.build_int_compare(SLT, piece, piece.get_type().const_zero(), "")?;
                shuffle.as_any_value_enum().into_vector_value().replace_all_uses_with(narrow);
            }
            let users = ffi::users(member).into_iter().filter(|user| is_logic(member) && !members.contains(user));
            for user in users.collect::<FxHashSet<_>>() {
                builder.position_before(&user);
                let narrow = builder.build_int_compare(SLT, wide, self.ty.const_zero(), "")?;
                ffi::replace_operand(user, member, narrow);
            }
        }
        // Phis that only feed each other would stay.
        for member in members.into_iter().filter(|&member| is_logic(member)) {
            let old = member.as_any_value_enum().into_vector_value();
            old.replace_all_uses_with(old.get_type().get_poison());
            member.erase_from_basic_block();
        }
        Ok(())
    }

    /// A mask from outside the web is widened just before `user`.
    fn widened(&mut self, mask: VectorValue<'ctx>, user: InstructionValue<'ctx>) -> Result<VectorValue<'ctx>> {
        let builder = self.builder;
        let Some(member) = mask.as_instruction().filter(|it| self.members.contains(it)) else {
            builder.position_before(&user);
            return Ok(builder.build_int_s_extend(mask, self.ty, "")?);
        };
        if let Some(&known) = self.wide.get(&member) {
            return Ok(known);
        }
        let mut inputs = Vec::new();
        for index in (0..member.get_num_operands()).filter(|_| is_logic(member)) {
            inputs.push(self.widened(operand(member, index).expect("it is a mask").into_vector_value(), member)?);
        }
        builder.position_before(&walk::first_use_point(member).expect("a block has an end"));
        let wide = match (member.get_opcode(), &inputs[..]) {
            (Opcode::And, &[left, right]) => builder.build_and(left, right, "")?,
            (Opcode::Or, &[left, right]) => builder.build_or(left, right, "")?,
            (Opcode::Xor, &[left, right]) => builder.build_xor(left, right, "")?,
            (Opcode::Freeze, &[input]) => ffi::freeze(builder, input).into_vector_value(),
            (Opcode::Select, &[mask, then, otherwise]) => {
                // The lanes that are not chosen may be poison.
                let [then, otherwise] = [then, otherwise]
                    .map(|it| if it.is_const() { it } else { ffi::freeze(builder, it).into_vector_value() });
                let rest = builder.build_and(builder.build_not(mask, "")?, otherwise, "")?;
                builder.build_or(builder.build_and(mask, then, "")?, rest, "")?
            }
            _ => builder.build_int_s_extend(mask, self.ty, "")?,
        };
        self.wide.insert(member, wide);
        Ok(wide)
    }

    /// Joins the registers, and tests one.
    fn test_piecewise(&self, test: InstructionValue<'ctx>, wide: VectorValue<'ctx>) -> Result {
        let (builder, lanes) = (self.builder, self.lanes.min(self.ty.get_size()));
        let wants_all = operand(test, 1).is_some_and(|it| !it.into_int_value().is_null());
        builder.position_before(&test);
        let mut joined = None;
        for first in (0..self.ty.get_size()).step_by(lanes as usize) {
            let positions = (first..first + lanes).map(|it| integer_type(self.module, 32).const_int(it.into(), false));
            let positions = VectorType::const_vector(&positions.collect::<Vec<_>>());
            let piece = builder.build_shuffle_vector(wide, wide, positions, "")?;
            joined = Some(match joined {
                Some(earlier) if wants_all => builder.build_and(earlier, piece, "all")?,
                Some(earlier) => builder.build_or(earlier, piece, "any")?,
                None => piece,
            });
        }
        let (joined, bits) = (joined.expect("there is a register"), integer_type(self.module, lanes));
        let signs = builder.build_int_compare(SLT, joined, joined.get_type().const_zero(), "")?;
        test.set_operand(0, builder.build_bit_cast(signs, bits, "")?);
        test.set_operand(1, if wants_all { bits.const_all_ones() } else { bits.const_zero() }.as_basic_value_enum());
        Ok(())
    }
}
