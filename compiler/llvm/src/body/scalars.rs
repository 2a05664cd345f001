//! Arithmetic, comparisons and conversions. Each guards against the operands for which LLVM's own instruction is
//! undefined. No float operation carries a fast-math flag: `peepholes/fast_math.rs` adds those.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, Operand, UnaryOp};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValue, BasicValueEnum, FloatValue, FunctionValue, IntValue};
use inkwell::{FloatPredicate, IntPredicate};

use super::{Body, Scalars};
use crate::calls::as_arguments;
use crate::{Result, ffi};

type Value<'ctx> = BasicValueEnum<'ctx>;

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn intrinsic(&self, name: &str, overloads: &[BasicTypeEnum<'ctx>]) -> FunctionValue<'ctx> {
        crate::calls::intrinsic(self.unit.module, name, overloads)
    }

    /// Calls an intrinsic that is overloaded on the type of its first argument.
    pub(super) fn apply(&self, name: &str, arguments: &[Value<'ctx>]) -> Result<Value<'ctx>> {
        self.apply_overload(name, &[arguments[0].get_type()], arguments)
    }

    pub(super) fn apply_overload(
        &self,
        name: &str,
        overloads: &[BasicTypeEnum<'ctx>],
        arguments: &[Value<'ctx>],
    ) -> Result<Value<'ctx>> {
        let call = self.builder.build_call(self.intrinsic(name, overloads), &as_arguments(arguments), "")?;
        Ok(call.try_as_basic_value().unwrap_basic())
    }

    pub(super) fn is_signed(&self, operand: &Operand) -> bool {
        let ty = self.operand_type(operand);
        self.types.integer(ty).is_some_and(|integer| integer.signed) || self.types.is_signed_enum(ty)
    }

    pub(super) fn unary(&mut self, op: UnaryOp, operand: &Operand) -> Result<Value<'ctx>> {
        let value = self.scalar(operand)?;
        match (op, value) {
            (UnaryOp::Negate, Value::FloatValue(float)) => Ok(self.builder.build_float_neg(float, "")?.into()),
            (UnaryOp::Negate, _) => Ok(self.builder.build_int_neg(value.into_int_value(), "")?.into()),
            (UnaryOp::Not, _) => Ok(self.builder.build_not(value.into_int_value(), "")?.into()),
            _ => self.unary_intrinsic(op, value, self.operand_type(operand)),
        }
    }

    /// On a scalar of type `lane`, or on a vector of them.
    pub(super) fn unary_intrinsic(&self, op: UnaryOp, value: Value<'ctx>, lane: Type) -> Result<Value<'ctx>> {
        let defined_everywhere = self.context.bool_type().const_zero().into();
        match (op, self.types.integer(lane)) {
            (UnaryOp::Negate | UnaryOp::Not, _) => unreachable!("{op:?} is an instruction"),
            (UnaryOp::Abs, None) => self.apply("llvm.fabs", &[value]),
            (UnaryOp::Abs, Some(integer)) if integer.signed => self.apply("llvm.abs", &[value, defined_everywhere]),
            (UnaryOp::Abs, _) => Ok(value),
            (UnaryOp::SquareRoot, _) => self.apply("llvm.sqrt", &[value]),
            (UnaryOp::Floor, _) => self.apply("llvm.floor", &[value]),
            (UnaryOp::Ceiling, _) => self.apply("llvm.ceil", &[value]),
            (UnaryOp::Truncate, _) => self.apply("llvm.trunc", &[value]),
            (UnaryOp::Round, _) => self.apply("llvm.round", &[value]),
            (UnaryOp::CountOnes, _) => self.apply("llvm.ctpop", &[value]),
            (UnaryOp::LeadingZeros, _) => self.apply("llvm.ctlz", &[value, defined_everywhere]),
            (UnaryOp::TrailingZeros, _) => self.apply("llvm.cttz", &[value, defined_everywhere]),
            (UnaryOp::SwapBytes, Some(integer)) if integer.bits == 8 => Ok(value),
            (UnaryOp::SwapBytes, _) => self.apply("llvm.bswap", &[value]),
            (UnaryOp::Unlikely, _) => self.apply("llvm.expect", &[value, self.context.bool_type().const_zero().into()]),
            (UnaryOp::ReverseBits, _) => self.apply("llvm.bitreverse", &[value]),
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: &Operand, right: &Operand) -> Result<Value<'ctx>> {
        let signed = self.is_signed(left);
        Ok(match (self.scalar(left)?, self.scalar(right)?) {
            (Value::FloatValue(left), Value::FloatValue(right)) => self.float_binary(op, left, right)?.into(),
            (left, right) => self.integer_binary(op, left.into_int_value(), right.into_int_value(), signed)?.into(),
        })
    }

    pub(super) fn exact(&mut self, op: BinaryOp, left: &Operand, right: &Operand) -> Result<IntValue<'ctx>> {
        let (signed, left, right) = (self.is_signed(left), self.integer(left)?, self.integer(right)?);
        let builder = &self.builder;
        Ok(match (op, signed) {
            (BinaryOp::Add, true) => builder.build_int_nsw_add(left, right, ""),
            (BinaryOp::Add, false) => builder.build_int_nuw_add(left, right, ""),
            (BinaryOp::Subtract, true) => builder.build_int_nsw_sub(left, right, ""),
            (BinaryOp::Subtract, false) => builder.build_int_nuw_sub(left, right, ""),
            (BinaryOp::Multiply, true) => builder.build_int_nsw_mul(left, right, ""),
            (BinaryOp::Multiply, false) => builder.build_int_nuw_mul(left, right, ""),
            (BinaryOp::Divide, _) => builder.build_int_unsigned_div(left, right, ""),
            (BinaryOp::Remainder, _) => builder.build_int_unsigned_rem(left, right, ""),
            _ => unreachable!("{op:?} is never exact"),
        }?)
    }

    fn float_binary(&self, op: BinaryOp, left: FloatValue<'ctx>, right: FloatValue<'ctx>) -> Result<FloatValue<'ctx>> {
        let builder = &self.builder;
        Ok(match op {
            BinaryOp::Add => builder.build_float_add(left, right, ""),
            BinaryOp::Subtract => builder.build_float_sub(left, right, ""),
            BinaryOp::Multiply => builder.build_float_mul(left, right, ""),
            BinaryOp::Divide => builder.build_float_div(left, right, ""),
            BinaryOp::Remainder => builder.build_float_rem(left, right, ""),
            BinaryOp::Min => return self.float_extreme([FloatPredicate::OLT, FloatPredicate::ULT], left, right),
            BinaryOp::Max => return self.float_extreme([FloatPredicate::OGT, FloatPredicate::UGT], left, right),
            BinaryOp::ShiftLeft
            | BinaryOp::ShiftRight
            | BinaryOp::BitAnd
            | BinaryOp::BitOr
            | BinaryOp::BitXor
            | BinaryOp::MultiplyHigh
            | BinaryOp::EqualBytes => unreachable!("{op:?} takes no floats"),
        }?)
    }

    /// `right` if it beats `left`, NaN if either is NaN, and else `left`. LLVM's `minimum` would order the two zeros.
    fn float_extreme(
        &self,
        [beats, beats_or_is_unordered]: [FloatPredicate; 2],
        left: FloatValue<'ctx>,
        right: FloatValue<'ctx>,
    ) -> Result<FloatValue<'ctx>> {
        const NAN_ODDS: u64 = 1 << 20;
        let builder = &self.builder;
        let is_number = |value: FloatValue| value.get_constant().is_some_and(|(number, _)| !number.is_nan());
        let predicate = if is_number(left) { beats_or_is_unordered } else { beats };
        let chosen = builder.build_select(builder.build_float_compare(predicate, right, left, "")?, right, left, "")?;
        if is_number(left) || is_number(right) {
            return Ok(chosen.into_float_value());
        }
        // In a vector, a NaN of all ones takes one `or`. For a scalar, the odds ask for a branch, which keeps the test
        // off the critical path of a running extreme.
        let ty = right.get_type();
        let bits = if ty == self.context.f32_type() { self.context.i32_type() } else { self.context.i64_type() };
        let nan = builder.build_bit_cast(bits.const_all_ones(), ty, "")?;
        let is_ordered = builder.build_float_compare(FloatPredicate::ORD, right, right, "")?;
        let result = builder.build_select(is_ordered, chosen, nan, "")?;
        result.as_instruction_value().into_iter().for_each(|select| ffi::set_odds(self.context, select, NAN_ODDS));
        Ok(result.into_float_value())
    }

    fn integer_binary(
        &self,
        op: BinaryOp,
        left: IntValue<'ctx>,
        right: IntValue<'ctx>,
        signed: bool,
    ) -> Result<IntValue<'ctx>> {
        let builder = &self.builder;
        let extreme = |name| self.apply(name, &[left.into(), right.into()]).map(Value::into_int_value);
        Ok(match op {
            BinaryOp::Add => builder.build_int_add(left, right, "")?,
            BinaryOp::Subtract => builder.build_int_sub(left, right, "")?,
            BinaryOp::Multiply => builder.build_int_mul(left, right, "")?,
            BinaryOp::Divide if signed => self.signed_quotient(left, right)?,
            BinaryOp::Divide => builder.build_int_unsigned_div(left, right, "")?,
            BinaryOp::Remainder if signed => builder.build_int_signed_rem(left, self.safe_modulus(right)?, "")?,
            BinaryOp::Remainder => builder.build_int_unsigned_rem(left, right, "")?,
            BinaryOp::ShiftLeft => builder.build_left_shift(left, self.shift_count(left, right)?, "")?,
            BinaryOp::ShiftRight => builder.build_right_shift(left, self.shift_count(left, right)?, signed, "")?,
            BinaryOp::BitAnd => builder.build_and(left, right, "")?,
            BinaryOp::BitOr => builder.build_or(left, right, "")?,
            BinaryOp::BitXor => builder.build_xor(left, right, "")?,
            BinaryOp::Min => extreme(if signed { "llvm.smin" } else { "llvm.umin" })?,
            BinaryOp::Max => extreme(if signed { "llvm.smax" } else { "llvm.umax" })?,
            BinaryOp::MultiplyHigh => self.multiply_high(left, right, signed)?,
            BinaryOp::EqualBytes => self.equal_bytes(left, right)?,
        })
    }

    /// Dividing by 1 leaves the same remainder as dividing by -1, and can't overflow.
    fn safe_modulus(&self, divisor: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        let (builder, ty) = (&self.builder, divisor.get_type());
        let is_minus_one = builder.build_int_compare(IntPredicate::EQ, divisor, ty.const_all_ones(), "")?;
        Ok(builder.build_select(is_minus_one, ty.const_int(1, false), divisor, "modulus")?.into_int_value())
    }

    /// Negates in place of dividing by -1, which could overflow. The divisor is then that of a remainder, so that one
    /// instruction gives both.
    fn signed_quotient(&self, dividend: IntValue<'ctx>, divisor: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        let builder = &self.builder;
        let quotient = builder.build_int_signed_div(dividend, self.safe_modulus(divisor)?, "")?;
        if divisor.get_sign_extended_constant().is_some_and(|constant| constant != -1) {
            return Ok(quotient);
        }
        let is_minus_one =
            builder.build_int_compare(IntPredicate::EQ, divisor, divisor.get_type().const_all_ones(), "")?;
        Ok(builder.build_select(is_minus_one, builder.build_int_neg(dividend, "")?, quotient, "")?.into_int_value())
    }

    fn shift_count(&self, shifted: IntValue<'ctx>, count: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        let ty = shifted.get_type();
        let count = self.builder.build_int_cast_sign_flag(count, ty, false, "")?;
        Ok(self.builder.build_and(count, ty.const_int(u64::from(width(shifted) - 1), false), "count")?)
    }

    fn multiply_high(&self, left: IntValue<'ctx>, right: IntValue<'ctx>, signed: bool) -> Result<IntValue<'ctx>> {
        let builder = &self.builder;
        let wide = if width(left) == 64 { self.context.i128_type() } else { self.context.i64_type() };
        let widen = |value| builder.build_int_cast_sign_flag(value, wide, signed, "");
        let product = builder.build_int_mul(widen(left)?, widen(right)?, "")?;
        let high = builder.build_right_shift(product, wide.const_int(width(left).into(), false), false, "")?;
        Ok(builder.build_int_truncate(high, left.get_type(), "")?)
    }

    /// LLVM joins the comparisons of neighbouring words into one of a whole vector register.
    fn equal_bytes(&self, left: IntValue<'ctx>, right: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        let (builder, count) = (&self.builder, width(left) / 8);
        let bytes = |word| {
            builder.build_bit_cast(word, self.context.i8_type().vec_type(count), "").map(Value::into_vector_value)
        };
        let same = builder.build_int_compare(IntPredicate::EQ, bytes(left)?, bytes(right)?, "")?;
        let bits = self.context.custom_width_int_type(count.try_into().expect("an integer has bytes"));
        let mask = builder.build_bit_cast(same, bits.expect("LLVM has integers this narrow"), "")?;
        Ok(builder.build_int_z_extend(mask.into_int_value(), left.get_type(), "")?)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: &Operand,
        right: &Operand,
    ) -> Result<IntValue<'ctx>> {
        let (left_signed, right_signed) = (self.is_signed(left), self.is_signed(right));
        let (float, signed, unsigned) = predicates(comparison);
        // Function values compare by their code.
        let (left, right) = match (self.scalars(left)?[0], self.scalars(right)?[0]) {
            (Value::FloatValue(left), Value::FloatValue(right)) => {
                return Ok(self.builder.build_float_compare(float, left, right, "")?);
            }
            (Value::PointerValue(left), Value::PointerValue(right)) => {
                return Ok(self.builder.build_int_compare(unsigned, left, right, "")?);
            }
            (left, right) => (left.into_int_value(), right.into_int_value()),
        };
        let builder = &self.builder;
        let common = if width(left) < width(right) { right.get_type() } else { left.get_type() };
        let wide_left = builder.build_int_cast_sign_flag(left, common, left_signed, "")?;
        let wide_right = builder.build_int_cast_sign_flag(right, common, right_signed, "")?;
        let fits_signed = |value, is_signed| is_signed || width(value) < common.get_bit_width();
        if fits_signed(left, left_signed) && fits_signed(right, right_signed) {
            return Ok(builder.build_int_compare(signed, wide_left, wide_right, "")?);
        }
        let as_unsigned = builder.build_int_compare(unsigned, wide_left, wide_right, "")?;
        if !left_signed && !right_signed {
            return Ok(as_unsigned);
        }
        // A negative value is below every unsigned one, as -1 is below 0.
        let (minus_one, zero) = (common.const_all_ones(), common.const_zero());
        let (suspect, stand_ins) =
            if left_signed { (wide_left, (minus_one, zero)) } else { (wide_right, (zero, minus_one)) };
        let is_negative = builder.build_int_compare(IntPredicate::SLT, suspect, zero, "negative")?;
        let if_negative = builder.build_int_compare(signed, stand_ins.0, stand_ins.1, "")?;
        Ok(builder.build_select(is_negative, if_negative, as_unsigned, "")?.into_int_value())
    }

    pub(super) fn convert(&mut self, operand: &Operand, ty: Type) -> Result<Scalars<'ctx>> {
        let from_signed = self.is_signed(operand);
        let to_signed = self.types.integer(ty).is_some_and(|integer| integer.signed);
        let representation = self.unit.representations.of(ty);
        let values = self.scalars(operand)?;
        // A view that becomes read-only loses its last word.
        let pairs = values.into_iter().zip(representation.scalars.iter().flatten());
        pairs.map(|(value, target)| self.cast(value, from_signed, target.in_register, to_signed)).collect()
    }

    pub(super) fn cast(
        &self,
        value: Value<'ctx>,
        from_signed: bool,
        to: BasicTypeEnum<'ctx>,
        to_signed: bool,
    ) -> Result<Value<'ctx>> {
        use BasicTypeEnum::{FloatType, IntType, PointerType};
        let builder = &self.builder;
        Ok(match (value, to) {
            _ if value.get_type() == to => value,
            (Value::IntValue(int), IntType(to)) => builder.build_int_cast_sign_flag(int, to, from_signed, "")?.into(),
            (Value::IntValue(int), FloatType(to)) if from_signed => {
                builder.build_signed_int_to_float(int, to, "")?.into()
            }
            (Value::IntValue(int), FloatType(to)) => builder.build_unsigned_int_to_float(int, to, "")?.into(),
            (Value::IntValue(int), PointerType(to)) => {
                let word = builder.build_int_cast_sign_flag(int, self.unit.representations.word, from_signed, "")?;
                builder.build_int_to_ptr(word, to, "")?.into()
            }
            (Value::FloatValue(float), FloatType(to)) => builder.build_float_cast(float, to, "")?.into(),
            (Value::FloatValue(_), IntType(_)) => {
                let saturating = if to_signed { "llvm.fptosi.sat" } else { "llvm.fptoui.sat" };
                self.apply_overload(saturating, &[to, value.get_type()], &[value])?
            }
            (Value::PointerValue(pointer), IntType(to)) => builder.build_ptr_to_int(pointer, to, "")?.into(),
            _ => unreachable!("no conversion leads from {} to {to}", value.get_type()),
        })
    }

    pub(super) fn bitcast(&mut self, operand: &Operand, ty: Type) -> Result<Value<'ctx>> {
        let value = self.scalar(operand)?;
        let to = self.unit.representations.of(ty).scalars.as_ref().expect("the target is a scalar")[0].in_register;
        // Pointers and `bool`s are the scalars that LLVM's own instruction does not take, and both convert to integers.
        let bits = match self.types.layout(ty).size {
            4 => self.context.i32_type().into(),
            8 => self.context.i64_type().into(),
            _ => to,
        };
        let step = |value: Value<'ctx>, to: BasicTypeEnum<'ctx>| {
            if value.is_float_value() || to.is_float_type() {
                Ok(self.builder.build_bit_cast(value, to, "")?)
            } else {
                self.cast(value, false, to, false)
            }
        };
        if value.get_type() == to { Ok(value) } else { step(step(value, bits)?, to) }
    }
}

fn width(value: IntValue) -> u32 {
    value.get_type().get_bit_width()
}

/// For floats, for signed integers and for unsigned ones. Only `!=` holds for a NaN.
pub fn predicates(comparison: Comparison) -> (FloatPredicate, IntPredicate, IntPredicate) {
    match comparison {
        Comparison::Equal => (FloatPredicate::OEQ, IntPredicate::EQ, IntPredicate::EQ),
        Comparison::NotEqual => (FloatPredicate::UNE, IntPredicate::NE, IntPredicate::NE),
        Comparison::Less => (FloatPredicate::OLT, IntPredicate::SLT, IntPredicate::ULT),
        Comparison::LessOrEqual => (FloatPredicate::OLE, IntPredicate::SLE, IntPredicate::ULE),
        Comparison::Greater => (FloatPredicate::OGT, IntPredicate::SGT, IntPredicate::UGT),
        Comparison::GreaterOrEqual => (FloatPredicate::OGE, IntPredicate::SGE, IntPredicate::UGE),
    }
}
