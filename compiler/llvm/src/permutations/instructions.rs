//! The instructions that permute a vector of integers on each kind of processor. None branches.

use inkwell::IntPredicate;
use inkwell::builder::Builder;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicTypeEnum, IntType, VectorType};
use inkwell::values::{
    BasicValue, BasicValueEnum, FunctionValue, InstructionValue, IntValue, PointerValue, VectorValue,
};

use super::{Permutation, integer_type, lane_width, tables};
use crate::Result;
use crate::calls::{as_arguments, intrinsic};
use crate::features::Extension;
use crate::ffi::{self, Bounds};

/// A table has a row for each mask.
const MOST_LANES_IN_TABLE: u32 = 8;

type Vector<'ctx> = VectorValue<'ctx>;

pub struct Permuter<'a, 'ctx> {
    pub module: &'a Module<'ctx>,
    pub builder: &'a Builder<'ctx>,
    pub function: FunctionValue<'ctx>,
    pub extension: Extension,
}

impl<'ctx> Permuter<'_, 'ctx> {
    pub fn permute(
        &self,
        permutation: Permutation,
        vector: Vector<'ctx>,
        bits: IntValue<'ctx>,
    ) -> Result<Vector<'ctx>> {
        let (lanes, width) = (vector.get_type().get_size(), lane_width(vector));
        let (partitions, to_end) = (permutation == Permutation::Partition, permutation == Permutation::CompressToEnd);
        match (self.extension, lanes * width) {
            // One look-up is quicker than the two instructions.
            (Extension::Avx512, 512) if partitions && width == 64 => self.by_table_of_longs(vector, bits),
            (Extension::Avx512, 128 | 256 | 512) if width >= 32 && !to_end => {
                self.by_instruction(permutation, vector, bits)
            }
            (Extension::Avx2, 256) if width >= 32 => self.by_table_of_words(permutation, vector, bits),
            (Extension::Ssse3 | Extension::Avx2 | Extension::Avx512 | Extension::Neon, ..=128)
                if lanes <= MOST_LANES_IN_TABLE =>
            {
                self.by_table_of_bytes(permutation, vector, bits)
            }
            _ if to_end => self.by_reversing(vector, bits),
            _ if partitions => self.by_compressing_twice(vector, bits),
            (_, ..=128) if lanes <= MOST_LANES_IN_TABLE => self.by_shifts(permutation, vector, bits),
            _ => self.by_halves(permutation, vector, bits),
        }
    }

    /// Merging into a vector avoids a false dependence that the zeroing form has on AMD's processors.
    fn by_instruction(
        &self,
        permutation: Permutation,
        vector: Vector<'ctx>,
        bits: IntValue<'ctx>,
    ) -> Result<Vector<'ctx>> {
        let (name, rest) = match permutation {
            Permutation::Compress => ("llvm.x86.avx512.mask.compress", vector),
            Permutation::Expand => ("llvm.x86.avx512.mask.expand", vector),
            Permutation::CompressToEnd => unreachable!("no instruction does it"),
            Permutation::Partition => ("llvm.x86.avx512.mask.compress", self.others_at_end(vector, bits)?),
        };
        let mask = self.cast(bits, self.integer(1).vec_type(vector.get_type().get_size()))?;
        self.call(name, &[vector.get_type().into()], &[vector.into(), rest.into(), mask.into()])
    }

    fn by_reversing(&self, vector: Vector<'ctx>, bits: IntValue<'ctx>) -> Result<Vector<'ctx>> {
        let reversed = |vector: Vector<'ctx>| self.shuffle(vector, vector, (0..vector.get_type().get_size()).rev());
        let reverse_bits = intrinsic(self.module, "llvm.bitreverse", &[bits.get_type().into()]);
        let bits = self.builder.build_call(reverse_bits, &[bits.into()], "")?.try_as_basic_value().unwrap_basic();
        reversed(self.permute(Permutation::Compress, reversed(vector)?, bits.into_int_value())?)
    }

    fn by_compressing_twice(&self, vector: Vector<'ctx>, bits: IntValue<'ctx>) -> Result<Vector<'ctx>> {
        let (builder, ty) = (self.builder, vector.get_type());
        let count = builder.build_int_cast_sign_flag(self.count(bits)?, self.integer(lane_width(vector)), false, "")?;
        let counts = builder.build_insert_element(ty.const_zero(), count, self.integer(32).const_zero(), "")?;
        let counts = self.shuffle(counts, counts, std::iter::repeat_n(0, ty.get_size() as usize))?;
        let is_front = builder.build_int_compare(IntPredicate::ULT, constant(ty, 0..ty.get_size()), counts, "")?;
        let (front, end) = (self.permute(Permutation::Compress, vector, bits)?, self.others_at_end(vector, bits)?);
        Ok(builder.build_select(is_front, front, end, "")?.into_vector_value())
    }

    /// The lanes that are not set, from the last lane down.
    fn others_at_end(&self, vector: Vector<'ctx>, bits: IntValue<'ctx>) -> Result<Vector<'ctx>> {
        let others = self.permute(Permutation::Compress, vector, self.builder.build_not(bits, "")?)?;
        self.shuffle(others, others, (0..vector.get_type().get_size()).rev())
    }

    fn by_table_of_longs(&self, vector: Vector<'ctx>, bits: IntValue<'ctx>) -> Result<Vector<'ctx>> {
        let row = |bits| tables::sources(Permutation::Partition, 8, bits);
        let sources = self.look_up(Permutation::Partition, "words", bits, self.integer(8).vec_type(8), row)?;
        let sources = self.builder.build_int_z_extend(sources, vector.get_type(), "")?;
        self.call("llvm.x86.avx512.permvar.di.512", &[], &[vector.into(), sources.into()])
    }

    fn by_table_of_words(
        &self,
        permutation: Permutation,
        vector: Vector<'ctx>,
        bits: IntValue<'ctx>,
    ) -> Result<Vector<'ctx>> {
        let (lanes, words) = (vector.get_type().get_size(), self.integer(32).vec_type(8));
        // The long table has bytes, to spare the cache.
        let entry = self.integer(if lanes == MOST_LANES_IN_TABLE { 8 } else { 32 });
        let row = |bits| tables::sources_of_parts(permutation, lanes, bits, 8 / lanes);
        let sources = self.look_up(permutation, "words", bits, entry.vec_type(8), row)?;
        let sources = self.builder.build_int_z_extend_or_bit_cast(sources, words, "")?;
        let moved = self.call("llvm.x86.avx2.permd", &[], &[self.cast(vector, words)?.into(), sources.into()])?;
        self.cast(moved, vector.get_type())
    }

    fn by_table_of_bytes(
        &self,
        permutation: Permutation,
        vector: Vector<'ctx>,
        bits: IntValue<'ctx>,
    ) -> Result<Vector<'ctx>> {
        let (lanes, parts) = (vector.get_type().get_size(), lane_width(vector) / 8);
        let bytes = self.integer(8).vec_type(lanes * parts);
        let row = |bits| tables::sources_of_parts(permutation, lanes, bits, parts);
        let sources = self.look_up(permutation, "bytes", bits, bytes, row)?;
        let padded = |short| self.shuffle(short, bytes.const_zero(), (0..16).map(|byte| bytes.get_size().min(byte)));
        let arguments = [padded(self.cast(vector, bytes)?)?.into(), padded(sources)?.into()];
        let moved = match self.extension {
            Extension::Neon => {
                self.call("llvm.aarch64.neon.tbl1", &[self.integer(8).vec_type(16).into()], &arguments)?
            }
            _ => self.call("llvm.x86.ssse3.pshuf.b.128", &[], &arguments)?,
        };
        self.cast(self.shuffle(moved, moved, 0..bytes.get_size())?, vector.get_type())
    }

    /// SSE2 has only constant shuffles.
    fn by_shifts(
        &self,
        permutation: Permutation,
        mut vector: Vector<'ctx>,
        bits: IntValue<'ctx>,
    ) -> Result<Vector<'ctx>> {
        let (ty, lanes) = (vector.get_type(), vector.get_type().get_size());
        let moves = self.look_up(permutation, "moves", bits, ty, |bits| tables::moves(permutation, lanes, bits))?;
        for round in 0..lanes.ilog2() {
            let (step, shifted);
            if permutation == Permutation::Compress {
                step = 1 << round;
                shifted = self.shuffle(vector, ty.const_zero(), step..step + lanes)?;
            } else {
                step = lanes >> (round + 1);
                shifted = self.shuffle(ty.const_zero(), vector, lanes - step..2 * lanes - step)?;
            }
            let steps = constant(ty, std::iter::repeat_n(step, lanes as usize));
            let chosen = self.builder.build_and(moves, steps, "")?;
            let takes = self.builder.build_int_compare(IntPredicate::EQ, chosen, steps, "")?;
            vector = self.builder.build_select(takes, shifted, vector, "")?.into_vector_value();
        }
        Ok(vector)
    }

    /// The second half starts where the lanes of the first end, which takes a trip through memory.
    fn by_halves(&self, permutation: Permutation, vector: Vector<'ctx>, bits: IntValue<'ctx>) -> Result<Vector<'ctx>> {
        let (builder, ty, half) = (self.builder, vector.get_type(), vector.get_type().get_size() / 2);
        let upper = builder.build_right_shift(bits, bits.get_type().const_int(half.into(), false), false, "")?;
        let low_bits = builder.build_int_truncate(bits, self.integer(half), "")?;
        let high_bits = builder.build_int_truncate(upper, self.integer(half), "")?;
        let slot = self.slot(ty)?;
        let rest = self.element(ty.get_element_type(), slot, self.count(low_bits)?)?;
        builder.build_store(slot, vector)?;
        let low = self.permute(permutation, self.shuffle(vector, vector, 0..half)?, low_bits)?;
        let align = |access: InstructionValue| access.set_alignment(1).expect("it accesses memory");
        if permutation == Permutation::Compress {
            let high = self.permute(permutation, self.shuffle(vector, vector, half..2 * half)?, high_bits)?;
            builder.build_store(slot, low)?;
            align(builder.build_store(rest, high)?);
            return Ok(builder.build_load(ty, slot, "")?.into_vector_value());
        }
        let high = builder.build_load(low.get_type(), rest, "")?;
        align(high.as_instruction_value().expect("a load is an instruction"));
        self.shuffle(low, self.permute(permutation, high.into_vector_value(), high_bits)?, 0..2 * half)
    }

    fn count(&self, bits: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        let count_ones = intrinsic(self.module, "llvm.ctpop", &[bits.get_type().into()]);
        Ok(self
            .builder
            .build_call(count_ones, &[bits.into()], "")?
            .try_as_basic_value()
            .unwrap_basic()
            .into_int_value())
    }

    fn slot(&self, ty: VectorType<'ctx>) -> Result<PointerValue<'ctx>> {
        let builder = self.module.get_context().create_builder();
        let entry = self.function.get_first_basic_block().expect("it has a body");
        builder.position_before(&entry.get_first_instruction().expect("a block ends with a terminator"));
        Ok(builder.build_alloca(ty, "lanes")?)
    }

    /// The row for `bits` of a table that is made on its first use.
    fn look_up(
        &self,
        permutation: Permutation,
        contents: &str,
        bits: IntValue<'ctx>,
        ty: VectorType<'ctx>,
        row: impl Fn(u32) -> Vec<u32>,
    ) -> Result<Vector<'ctx>> {
        let lanes = bits.get_type().get_bit_width();
        let size = ty.get_size() * lane_width(ty.const_zero()) / 8;
        let symbol = format!("{}{contents}-{lanes}x{size}", permutation.prefix());
        let table = self.module.get_global(&symbol).unwrap_or_else(|| {
            let rows: Vec<_> = (0..1 << lanes).map(|bits| constant(ty, row(bits)).into()).collect();
            let rows = ffi::constant_array(ty.into(), &rows);
            let table = self.module.add_global(rows.get_type(), None, &symbol);
            table.set_initializer(&rows);
            table.set_constant(true);
            table.set_linkage(Linkage::Private);
            table.set_alignment(size);
            table
        });
        let row = self.element(ty.into(), table.as_pointer_value(), bits)?;
        Ok(self.builder.build_load(ty, row, contents)?.into_vector_value())
    }

    fn element(
        &self,
        ty: BasicTypeEnum<'ctx>,
        first: PointerValue<'ctx>,
        index: IntValue<'ctx>,
    ) -> Result<PointerValue<'ctx>> {
        let index = self.builder.build_int_cast_sign_flag(index, self.integer(64), false, "")?;
        ffi::element_pointer(self.builder, ty, first, &[index], Bounds::Inside, "")
    }

    fn call(
        &self,
        name: &str,
        overloads: &[BasicTypeEnum<'ctx>],
        arguments: &[BasicValueEnum<'ctx>],
    ) -> Result<Vector<'ctx>> {
        let call = self.builder.build_call(intrinsic(self.module, name, overloads), &as_arguments(arguments), "")?;
        Ok(call.try_as_basic_value().unwrap_basic().into_vector_value())
    }

    fn shuffle(
        &self,
        first: Vector<'ctx>,
        second: Vector<'ctx>,
        lanes: impl ExactSizeIterator<Item = u32>,
    ) -> Result<Vector<'ctx>> {
        let lanes = constant(self.integer(32).vec_type(lanes.len() as u32), lanes);
        Ok(self.builder.build_shuffle_vector(first, second, lanes, "")?)
    }

    fn cast(&self, value: impl BasicValue<'ctx>, ty: VectorType<'ctx>) -> Result<Vector<'ctx>> {
        Ok(self.builder.build_bit_cast(value, ty, "")?.into_vector_value())
    }

    fn integer(&self, width: u32) -> IntType<'ctx> {
        integer_type(self.module, width)
    }
}

fn constant<'ctx>(ty: VectorType<'ctx>, lanes: impl IntoIterator<Item = u32>) -> Vector<'ctx> {
    let lane = ty.get_element_type().into_int_type();
    VectorType::const_vector(&lanes.into_iter().map(|value| lane.const_int(value.into(), false)).collect::<Vec<_>>())
}
