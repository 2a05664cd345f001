//! Operations on vectors. Each lane gets what `scalars.rs` would give it.

use co_mir::types::{Type, TypeKind};
use co_mir::{BinaryOp, Comparison, FunctionId, Operand, Place, Rvalue, UnaryOp, VectorOp};
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{BasicValue, BasicValueEnum, InstructionValue, IntValue, VectorValue};
use inkwell::{FloatPredicate, IntPredicate};

use super::Body;
use super::places::Located;
use super::scalars::predicates;
use crate::Result;
use crate::aliasing::Leaf;
use crate::calls::as_arguments;
use crate::ffi::Bounds;
use crate::permutations::{self, Permutation};
use crate::version::is_at_least;
use crate::{ffi, loop_properties};

/// In bytes.
const WIDEST_REGISTER: u32 = 64;

type Vector<'ctx> = VectorValue<'ctx>;

impl<'ctx> Body<'_, '_, 'ctx> {
    /// `None` unless it works lane by lane on vectors.
    pub(super) fn lanewise(&mut self, rvalue: &Rvalue, ty: Type) -> Result<Option<BasicValueEnum<'ctx>>> {
        let TypeKind::Vector(..) = self.types.kind(ty) else { return Ok(None) };
        let result = match rvalue {
            Rvalue::Unary(op, operand) => self.vector_unary(*op, operand)?,
            Rvalue::Binary(op, left, right) => self.vector_binary(*op, left, right)?,
            Rvalue::Compare(comparison, left, right) => self.vector_compare(*comparison, left, right)?,
            Rvalue::Convert(operand) => self.vector_convert(operand, ty)?,
            Rvalue::Bitcast(operand) => {
                let (value, to) = (self.vector(operand)?, self.vector_type(ty));
                self.builder.build_bit_cast(value, to, "")?.into_vector_value()
            }
            _ => return Ok(None),
        };
        Ok(Some(result.into()))
    }

    pub(super) fn vector_operation(
        &mut self,
        op: &VectorOp,
        operands: &[Operand],
        ty: Type,
    ) -> Result<BasicValueEnum<'ctx>> {
        let position = |index: u32| self.context.i32_type().const_int(index.into(), false);
        Ok(match (op, operands) {
            (VectorOp::Splat, [value]) => {
                let (value, ty) = (self.scalar(value)?, self.vector_type(ty));
                self.splat(value, ty)?.into()
            }
            (VectorOp::Build, _) => {
                let mut vector = self.vector_type(ty).get_poison();
                for (lane, operand) in (0..).zip(operands) {
                    let (value, lane) = (self.scalar(operand)?, self.context.i32_type().const_int(lane, false));
                    vector = self.builder.build_insert_element(vector, value, lane, "")?;
                }
                vector.into()
            }
            (&VectorOp::Lane(lane), [vector]) => {
                let lane = position(lane);
                let vector = self.vector(vector)?;
                self.builder.build_extract_element(vector, lane, "")?
            }
            (VectorOp::Shuffle(lanes), [first, second]) => {
                let lanes = VectorType::const_vector(&lanes.iter().copied().map(position).collect::<Vec<_>>());
                let (first, second) = (self.vector(first)?, self.vector(second)?);
                self.builder.build_shuffle_vector(first, second, lanes, "")?.into()
            }
            (VectorOp::Select, [mask, then, otherwise]) => {
                let [mask, then, otherwise] = [self.vector(mask)?, self.vector(then)?, self.vector(otherwise)?];
                self.builder.build_select(mask, then, otherwise, "")?
            }
            (VectorOp::Any, [mask]) => {
                let mask = self.scalar(mask)?;
                self.apply("llvm.vector.reduce.or", &[mask])?
            }
            (VectorOp::Bits, [mask]) => {
                let bits = self.mask_bits(mask)?;
                self.builder.build_int_z_extend_or_bit_cast(bits, self.context.i64_type(), "")?.into()
            }
            (VectorOp::Compress, [vector, mask]) => self.permute(Permutation::Compress, vector, mask)?,
            (VectorOp::CompressToEnd, [vector, mask]) => self.permute(Permutation::CompressToEnd, vector, mask)?,
            (VectorOp::Expand, [vector, mask]) => self.permute(Permutation::Expand, vector, mask)?,
            (VectorOp::Partition, [vector, bits]) => {
                let (vector, bits) = (self.vector(vector)?, self.scalar(bits)?.into_int_value());
                let lanes = permutations::integer_type(self.unit.module, vector.get_type().get_size());
                let bits = self.builder.build_int_truncate_or_bit_cast(bits, lanes, "")?;
                Permutation::Partition.request(self.context, self.unit.module, &self.builder, vector, bits)?
            }
            (VectorOp::Load, [Operand::Copy(first), mask @ ..]) => self.load_lanes(first, mask.first(), ty)?,
            (&VectorOp::Deinterleave { stride, member }, [Operand::Copy(first)]) => {
                self.deinterleave(first, [stride, member], ty)?.into()
            }
            (&VectorOp::Call(function), _) => self.call_for_each_lane(function, operands, ty)?,
            (VectorOp::Truncate, [floats]) => {
                let (floats, ty) = (self.vector(floats)?, self.vector_type(ty));
                ffi::freeze(&self.builder, self.builder.build_float_to_signed_int(floats, ty, "")?)
            }
            _ => unreachable!("{op:?} has the wrong operands"),
        })
    }

    /// A loop over the lanes, which LLVM is asked to vectorize as wide as it is long. Nothing is then left of it.
    fn call_for_each_lane(&mut self, id: FunctionId, operands: &[Operand], ty: Type) -> Result<BasicValueEnum<'ctx>> {
        let (context, word, (lane, lanes)) = (self.context, self.context.i64_type(), self.types.lane(ty));
        let (lane_type, results) = (self.vector_type(ty).get_element_type(), self.stack_slot(ty, "results")?);
        let mut slots = Vec::new();
        for operand in operands {
            let (value, slot) = (self.vector(operand)?, self.stack_slot(ty, "lanes")?);
            self.builder.build_store(slot, value)?;
            slots.push(slot);
        }
        let before = self.builder.get_insert_block().expect("a block is open");
        let body = context.insert_basic_block_after(before, "lane");
        let end = context.insert_basic_block_after(body, "lane.end");
        self.builder.build_unconditional_branch(body)?;
        self.builder.position_at_end(body);
        let counter = self.builder.build_phi(word, "lane")?;
        let index = counter.as_basic_value().into_int_value();
        let builder = &self.builder;
        let element = |slot| ffi::element_pointer(builder, lane_type, slot, &[index], Bounds::Inside, "");
        let arguments: Vec<_> = slots
            .into_iter()
            .map(|slot| Ok(builder.build_load(lane_type, element(slot)?, "")?))
            .collect::<Result<_>>()?;
        let call = self.unit.call_function(builder, id.into(), &arguments)?;
        builder.build_store(element(results)?, call.try_as_basic_value().unwrap_basic())?;
        let next = builder.build_int_nuw_add(index, word.const_int(1, false), "")?;
        counter.add_incoming(&[(&word.const_zero(), before), (&next, body)]);
        let is_last = builder.build_int_compare(IntPredicate::EQ, next, word.const_int(lanes.into(), false), "")?;
        let width = lanes.min(WIDEST_REGISTER / self.types.layout(lane).size as u32);
        let properties = [
            loop_properties::count(context, "llvm.loop.vectorize.width", width.into()),
            loop_properties::count(context, "llvm.loop.interleave.count", (lanes / width).into()),
            loop_properties::switch(context, "llvm.loop.unroll.disable"),
        ];
        ffi::describe_loop(context, builder.build_conditional_branch(is_last, end, body)?, &properties);
        builder.position_at_end(end);
        let ty = self.vector_type(ty);
        Ok(self.builder.build_load(ty, results, "")?)
    }

    fn mask_bits(&mut self, mask: &Operand) -> Result<IntValue<'ctx>> {
        let mask = self.vector(mask)?;
        let bits = permutations::integer_type(self.unit.module, mask.get_type().get_size());
        Ok(self.builder.build_bit_cast(mask, bits, "")?.into_int_value())
    }

    fn permute(&mut self, permutation: Permutation, vector: &Operand, mask: &Operand) -> Result<BasicValueEnum<'ctx>> {
        let (vector, bits) = (self.vector(vector)?, self.mask_bits(mask)?);
        permutation.request(self.context, self.unit.module, &self.builder, vector, bits)
    }

    /// LLVM joins the loads of a group's members, and has its own sequences for a long load with such shuffles.
    fn deinterleave(&mut self, first: &Place, [stride, member]: [u32; 2], ty: Type) -> Result<Vector<'ctx>> {
        let (ty, first, int) = (self.vector_type(ty), self.locate(first)?, self.context.i32_type());
        let (lane, count) = (ty.get_element_type(), stride * ty.get_size());
        let groups = match lane {
            BasicTypeEnum::FloatType(float) => float.vec_type(count),
            integer => integer.into_int_type().vec_type(count),
        };
        let back = self.context.i64_type().const_int(-i64::from(member) as u64, true);
        let start = ffi::element_pointer(&self.builder, lane, first.address(), &[back], Bounds::Unknown, "")?;
        let loaded = self.builder.build_load(groups, start, &first.name)?.into_vector_value();
        self.describe_lanes(loaded.as_instruction_value().expect("a load is an instruction"), &first);
        let lanes: Vec<_> =
            (0..ty.get_size()).map(|lane| int.const_int((lane * stride + member).into(), false)).collect();
        Ok(self.builder.build_shuffle_vector(loaded, groups.get_poison(), VectorType::const_vector(&lanes), "")?)
    }

    fn load_lanes(&mut self, first: &Place, mask: Option<&Operand>, ty: Type) -> Result<BasicValueEnum<'ctx>> {
        let ty = self.vector_type(ty);
        let Some(mask) = mask else {
            let first = self.locate(first)?;
            let loaded = self.builder.build_load(ty, first.address(), &first.name)?;
            self.describe_lanes(loaded.as_instruction_value().expect("a load is an instruction"), &first);
            return Ok(loaded);
        };
        // A first lane that is off may lie outside the array.
        let (first, mask) = (self.locate_within(first, Bounds::Unknown)?, self.scalar(mask)?);
        let mut arguments = vec![first.address().into(), mask, ty.const_zero().into()];
        self.insert_alignment(&mut arguments, 1, &first);
        self.apply_overload("llvm.masked.load", &[ty.into(), first.address().get_type().into()], &arguments)
    }

    pub(super) fn store_lanes(&mut self, first: &Place, value: &Operand, mask: Option<&Operand>) -> Result {
        let value = self.scalar(value)?;
        let Some(mask) = mask else {
            let first = self.locate(first)?;
            let store = self.builder.build_store(first.address(), value)?;
            self.describe_lanes(store, &first);
            return Ok(());
        };
        let (first, mask) = (self.locate_within(first, Bounds::Unknown)?, self.scalar(mask)?);
        let mut arguments = vec![value, first.address().into(), mask];
        self.insert_alignment(&mut arguments, 2, &first);
        let store = self.intrinsic("llvm.masked.store", &[value.get_type(), first.address().get_type().into()]);
        self.builder.build_call(store, &as_arguments(&arguments), "")?;
        Ok(())
    }

    /// Before LLVM 22, the masked intrinsics take one as an argument.
    fn insert_alignment(&self, arguments: &mut Vec<BasicValueEnum<'ctx>>, position: usize, first: &Located<'ctx>) {
        if !is_at_least(22) {
            arguments
                .insert(position, self.context.i32_type().const_int(self.types.layout(first.ty).align, false).into());
        }
    }

    /// The lanes are elements, and are aligned as one of them is.
    fn describe_lanes(&mut self, access: InstructionValue<'ctx>, first: &Located<'ctx>) {
        access.set_alignment(self.types.layout(first.ty).align as u32).expect("it accesses memory");
        let slot = first.slot();
        self.classify(access, Leaf::at(slot.container, first.ty, &[], self.types), slot.owner);
    }

    fn vector(&mut self, operand: &Operand) -> Result<Vector<'ctx>> {
        Ok(self.scalar(operand)?.into_vector_value())
    }

    fn vector_type(&mut self, ty: Type) -> VectorType<'ctx> {
        self.unit.representations.of(ty).in_memory.into_vector_type()
    }

    fn lane_kind(&self, ty: Type) -> &'ctx TypeKind {
        self.types.kind(self.types.lane(ty).0)
    }

    fn has_signed_lanes(&self, ty: Type) -> bool {
        matches!(self.lane_kind(ty), TypeKind::Int(integer) if integer.signed)
    }

    fn splat(&self, value: BasicValueEnum<'ctx>, ty: VectorType<'ctx>) -> Result<Vector<'ctx>> {
        let int = self.context.i32_type();
        let first = self.builder.build_insert_element(ty.get_poison(), value, int.const_zero(), "")?;
        Ok(self.builder.build_shuffle_vector(first, ty.get_poison(), int.vec_type(ty.get_size()).const_zero(), "")?)
    }

    fn vector_unary(&mut self, op: UnaryOp, operand: &Operand) -> Result<Vector<'ctx>> {
        let (ty, value) = (self.operand_type(operand), self.vector(operand)?);
        let is_float = matches!(self.lane_kind(ty), TypeKind::Float { .. });
        Ok(match op {
            UnaryOp::Negate if is_float => self.builder.build_float_neg(value, "")?,
            UnaryOp::Negate => self.builder.build_int_neg(value, "")?,
            UnaryOp::Not => self.builder.build_not(value, "")?,
            _ => {
                let (lane, _) = self.types.lane(ty);
                self.unary_intrinsic(op, value.into(), lane)?.into_vector_value()
            }
        })
    }

    /// An integer divisor is positive.
    fn vector_binary(&mut self, op: BinaryOp, left: &Operand, right: &Operand) -> Result<Vector<'ctx>> {
        let (ty, left, right) = (self.operand_type(left), self.vector(left)?, self.vector(right)?);
        if let TypeKind::Float { bits } = *self.lane_kind(ty) {
            return self.float_lanes(op, left, right, bits);
        }
        let (builder, signed) = (&self.builder, self.has_signed_lanes(ty));
        let extreme = |name| self.apply(name, &[left.into(), right.into()]).map(BasicValueEnum::into_vector_value);
        let count = || -> Result<Vector<'ctx>> {
            let lane = left.get_type().get_element_type().into_int_type();
            let mask = self.splat(lane.const_int((lane.get_bit_width() - 1).into(), false).into(), left.get_type())?;
            Ok(builder.build_and(
                builder.build_int_cast_sign_flag(right, left.get_type(), false, "")?,
                mask,
                "count",
            )?)
        };
        Ok(match op {
            BinaryOp::Add => builder.build_int_add(left, right, "")?,
            BinaryOp::Subtract => builder.build_int_sub(left, right, "")?,
            BinaryOp::Multiply => builder.build_int_mul(left, right, "")?,
            BinaryOp::Divide if signed => builder.build_int_signed_div(left, right, "")?,
            BinaryOp::Divide => builder.build_int_unsigned_div(left, right, "")?,
            BinaryOp::Remainder if signed => builder.build_int_signed_rem(left, right, "")?,
            BinaryOp::Remainder => builder.build_int_unsigned_rem(left, right, "")?,
            BinaryOp::ShiftLeft => builder.build_left_shift(left, count()?, "")?,
            BinaryOp::ShiftRight => builder.build_right_shift(left, count()?, signed, "")?,
            BinaryOp::BitAnd => builder.build_and(left, right, "")?,
            BinaryOp::BitOr => builder.build_or(left, right, "")?,
            BinaryOp::BitXor => builder.build_xor(left, right, "")?,
            BinaryOp::Min => extreme(if signed { "llvm.smin" } else { "llvm.umin" })?,
            BinaryOp::Max => extreme(if signed { "llvm.smax" } else { "llvm.umax" })?,
            BinaryOp::MultiplyHigh | BinaryOp::EqualBytes => unreachable!("{op:?} has no vector form"),
        })
    }

    fn float_lanes(&self, op: BinaryOp, left: Vector<'ctx>, right: Vector<'ctx>, bits: u32) -> Result<Vector<'ctx>> {
        let builder = &self.builder;
        Ok(match op {
            BinaryOp::Add => builder.build_float_add(left, right, "")?,
            BinaryOp::Subtract => builder.build_float_sub(left, right, "")?,
            BinaryOp::Multiply => builder.build_float_mul(left, right, "")?,
            BinaryOp::Divide => return Ok(builder.build_float_div(left, right, "")?),
            BinaryOp::Min | BinaryOp::Max => {
                let is_number = |value: Vector| {
                    let lane =
                        value.is_const().then(|| value.const_extract_element(self.context.i32_type().const_zero()));
                    lane.and_then(|lane| lane.into_float_value().get_constant())
                        .is_some_and(|(number, _)| !number.is_nan())
                };
                let predicates = if op == BinaryOp::Min {
                    [FloatPredicate::OLT, FloatPredicate::ULT]
                } else {
                    [FloatPredicate::OGT, FloatPredicate::UGT]
                };
                let beats = predicates[usize::from(is_number(left))];
                let chosen =
                    builder.build_select(builder.build_float_compare(beats, right, left, "")?, right, left, "")?;
                if is_number(left) || is_number(right) {
                    return Ok(chosen.into_vector_value());
                }
                let word = if bits == 32 { self.context.i32_type() } else { self.context.i64_type() };
                let ones = self.splat(word.const_all_ones().into(), word.vec_type(left.get_type().get_size()))?;
                let is_ordered = builder.build_float_compare(FloatPredicate::ORD, right, right, "")?;
                let nan = builder.build_bit_cast(ones, left.get_type(), "")?;
                return Ok(builder.build_select(is_ordered, chosen, nan, "")?.into_vector_value());
            }
            _ => unreachable!("{op:?} has no vector form for floats"),
        })
    }

    /// Both sides have one type.
    fn vector_compare(&mut self, comparison: Comparison, left: &Operand, right: &Operand) -> Result<Vector<'ctx>> {
        let (ty, left, right) = (self.operand_type(left), self.vector(left)?, self.vector(right)?);
        let (float, signed, unsigned) = predicates(comparison);
        Ok(match self.lane_kind(ty) {
            TypeKind::Float { .. } => self.builder.build_float_compare(float, left, right, "")?,
            _ if self.has_signed_lanes(ty) => self.builder.build_int_compare(signed, left, right, "")?,
            _ => self.builder.build_int_compare(unsigned, left, right, "")?,
        })
    }

    fn vector_convert(&mut self, operand: &Operand, ty: Type) -> Result<Vector<'ctx>> {
        let (from, value, to) = (self.operand_type(operand), self.vector(operand)?, self.vector_type(ty));
        let (builder, signed) = (&self.builder, self.has_signed_lanes(from));
        let is_float = |ty| matches!(self.lane_kind(ty), TypeKind::Float { .. });
        Ok(match (is_float(from), is_float(ty)) {
            (false, false) => builder.build_int_cast_sign_flag(value, to, signed, "")?,
            (false, true) if signed => builder.build_signed_int_to_float(value, to, "")?,
            (false, true) => builder.build_unsigned_int_to_float(value, to, "")?,
            (true, true) => builder.build_float_cast(value, to, "")?,
            (true, false) => {
                let saturating = if self.has_signed_lanes(ty) { "llvm.fptosi.sat" } else { "llvm.fptoui.sat" };
                let overloads: [BasicTypeEnum; 2] = [to.into(), value.get_type().into()];
                self.apply_overload(saturating, &overloads, &[value.into()])?.into_vector_value()
            }
        })
    }
}
