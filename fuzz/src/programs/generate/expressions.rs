//! Numbers, conditions and indices. None has an effect, other than a panic.

use super::*;
use Operator::*;

impl Generator {
    pub(super) fn literal(&mut self, scalar: Scalar) -> Expression {
        if scalar.is_float() {
            let value = self.pick(&[0.0, 0.1, 0.5, 1.0, -1.5, 3.0, 255.5, -129.0, 1e-3, 3e9, -1e19]);
            return Expression::Number(scalar.rounded(value));
        }
        let (least, greatest) = scalar.limits();
        let value = match self.random.u32(0..10) {
            0 => least + self.random.i128(0..3),
            1 => greatest - self.random.i128(0..3),
            2 => (1 << self.random.u32(0..scalar.bits())) - self.random.i128(0..2),
            3 => self.random.i128(least..=greatest),
            _ => self.random.i128(-2..12),
        };
        constant(scalar, value)
    }

    pub(super) fn perhaps_hidden(&mut self, value: Expression) -> Expression {
        if self.chance(50) { hide(value) } else { value }
    }

    pub(super) fn small(&mut self, choices: &[i128]) -> Expression {
        let value = self.pick(choices);
        self.perhaps_hidden(int(value))
    }

    pub(super) fn number(&mut self, scalar: Scalar, depth: u32) -> Expression {
        if depth == 0 {
            return self.leaf(scalar);
        }
        match self.random.u32(0..20) {
            0..=3 => self.leaf(scalar),
            4 => {
                let operation = self.pick(&[Operation::Negate, Operation::Abs, Operation::Complement]);
                let fits = operation != Operation::Complement || !scalar.is_float();
                if fits { operation } else { Operation::Negate }.of([self.number(scalar, depth - 1)])
            }
            5 | 6 => {
                let from = if self.chance(20) { Scalar::Float(self.pick(&[32, 64])) } else { self.pick(&INTEGERS) };
                convert(self.number(from, depth - 1), from, scalar)
            }
            7 => Operation::Choose.of([self.condition(depth - 1), self.number(scalar, depth - 1), self.leaf(scalar)]),
            _ => {
                let (left, operator) = (self.number(scalar, depth - 1), self.operator(scalar));
                // The compiler computes with constants exactly, and may refuse the result.
                let left =
                    if scalar.is_float() || matches!(operator, Divide | Remainder) { at_run_time(left) } else { left };
                left.with(operator, self.right_operand(operator, scalar, depth - 1))
            }
        }
    }

    pub(super) fn operator(&mut self, scalar: Scalar) -> Operator {
        if self.chance(15) { self.pick(&[Min, Max]) } else { self.assigning_operator(scalar) }
    }

    pub(super) fn assigning_operator(&mut self, scalar: Scalar) -> Operator {
        if scalar.is_float() {
            return self.pick(&[Add, Add, Subtract, Multiply, Divide]);
        }
        self.pick(&[
            Add, Add, Add, Subtract, Subtract, Multiply, Xor, Xor, And, Or, Divide, Remainder, ShiftLeft, ShiftRight,
        ])
    }

    pub(super) fn right_operand(&mut self, operator: Operator, scalar: Scalar, depth: u32) -> Expression {
        match operator {
            ShiftLeft | ShiftRight if self.chance(60) => int(self.random.i128(0..70)),
            ShiftLeft | ShiftRight => {
                let count = self.pick(&INTEGERS);
                self.leaf(count)
            }
            Divide | Remainder if self.chance(50) => constant(scalar, self.pick(&[-1, 2, 3, 4, 7, 10, 16, 100])),
            Divide | Remainder => at_run_time(self.number(scalar, depth)),
            _ => self.number(scalar, depth),
        }
    }

    fn leaf(&mut self, scalar: Scalar) -> Expression {
        let found = match self.random.u32(0..20) {
            0..=8 => self.element(|_| true),
            9..=15 => {
                let all = [self.scope.variables.clone(), self.scope.counters.clone()].concat();
                self.pick_any(&all).map(|variable| (variable.path, variable.scalar))
            }
            16 => self.array(|_| true).map(|array| (array.length(), INT)),
            _ => None,
        };
        match found {
            Some((value, from)) if from.is_float() != scalar.is_float() => convert(at_run_time(value), from, scalar),
            Some((value, from)) => convert(value, from, scalar),
            None => self.literal(scalar),
        }
    }

    pub(super) fn condition(&mut self, depth: u32) -> Expression {
        if depth > 0 && self.chance(20) {
            return self.condition(depth - 1).with(self.pick(&[Both, Either]), self.condition(depth - 1));
        }
        let left = if self.chance(30) { INT } else { self.scalar() };
        let right = if !left.is_float() && self.chance(25) { self.pick(&INTEGERS) } else { left };
        let (first, second) = (at_run_time(self.number(left, depth)), self.leaf(right));
        // A constant takes the other side's type, where it may not fit.
        let second = if left == right { second } else { at_run_time(second) };
        first.with(self.comparison(), second)
    }

    pub(super) fn comparison(&mut self) -> Operator {
        self.pick(&[Less, Less, AtMost, Greater, Greater, AtLeast, Equal, Unequal])
    }

    /// An element of a list, a table or an array that `wanted` accepts, and its type.
    pub(super) fn element(&mut self, wanted: fn(&Array) -> bool) -> Option<(Expression, Scalar)> {
        if let Some(list) = self.container(Container::is_list)
            && self.chance(35)
        {
            return Some((self.list_element(&list), list.element));
        }
        let tables: Vec<_> = self.scope.nests.iter().filter(|nest| nest.width.is_some()).cloned().collect();
        if let Some(Nest { rows, height, width: Some(width) }) = self.pick_any(&tables)
            && self.chance(50)
        {
            return Some((Operation::Cell.of([rows.path, self.below(height), self.below(width)]), rows.element));
        }
        let array = self.array(wanted)?;
        Some((array.path.clone().at(self.index(&array)), array.element))
    }

    /// An `int` that is likely to be less than `limit`.
    pub(super) fn below(&mut self, limit: i128) -> Expression {
        match self.pick_any(&self.scope.counters.clone()) {
            Some(Variable { path, scalar, .. }) if self.chance(70) => {
                let counter = convert(path, scalar, INT);
                if self.chance(50) { counter } else { counter.with(Remainder, int(limit.max(1))) }
            }
            _ => hide(int(self.random.i128(0..limit.max(1)))),
        }
    }

    pub(super) fn index(&mut self, array: &Array) -> Expression {
        let counter = if self.chance(75) {
            self.scope.counters.last().cloned()
        } else {
            self.pick_any(&self.scope.counters.clone())
        };
        if let Some(counter) = counter
            && self.chance(88)
        {
            return self.moving_index(array, counter);
        }
        let position = self.random.i128(0..self.length.min(6));
        let known = if array.allows(position + 1) { self.perhaps_hidden(int(position)) } else { hide(int(position)) };
        match self.random.u32(0..10) {
            0 | 1 => self.computed_index(array),
            2 => Operation::FromEnd.of([at_run_time(known.with(Add, int(1)))]),
            3 => at_run_time(array.length().with(Subtract, known)),
            4 => self.integer_variable().map_or(known, |variable| variable.path),
            _ => known,
        }
    }

    pub(super) fn integer_variable(&mut self) -> Option<Variable> {
        let integers: Vec<_> =
            self.scope.variables.iter().filter(|variable| !variable.scalar.is_float()).cloned().collect();
        self.pick_any(&integers)
    }

    fn moving_index(&mut self, array: &Array, Variable { path: counter, scalar, .. }: Variable) -> Expression {
        let wide = convert(counter.clone(), scalar, INT);
        let step = self.pick(&[1, 1, 1, 2, 3, 8]);
        let step = self.perhaps_hidden(constant(scalar, step));
        match self.random.u32(0..32) {
            0..=3 => counter.with(self.pick(&[Add, Subtract]), step),
            4 => counter.with(self.pick(&[Multiply, Divide, ShiftRight]), step),
            5 => array.length().with(Subtract, self.small(&[1, 1, 0, 2])).with(Subtract, wide),
            6 => Operation::FromEnd.of([wide.with(Add, int(self.pick(&[1, 1, 0])))]),
            7..=9 => self.wrapping_index(counter, scalar),
            10 => wide.with(Add, self.small(&[1, 1, 5, -1])).with(Remainder, at_run_time(array.length())),
            11 => wide.with(Min, array.length().with(Subtract, int(self.pick(&[1, 1, 0])))),
            12 => wide.with(Subtract, self.small(&[1, 2])).with(Max, int(0)),
            13 | 14 => {
                let outer = self.pick(&self.scope.counters.clone());
                convert(outer.path, outer.scalar, INT).with(Multiply, self.small(&[1, 2, 4, 8])).with(Add, wide)
            }
            15 => self.array(|order| !order.element.is_float()).map_or(wide.clone(), |order| order.path.at(wide)),
            16 => self.computed_index(array),
            _ => counter,
        }
    }

    /// To LLVM, each of these is a counter of a few bits.
    pub(super) fn wrapping_index(&mut self, counter: Expression, scalar: Scalar) -> Expression {
        let widest = if self.chance(50) { 3 } else { scalar.bits() - 2 };
        let period = 1 << self.random.u32(1..=self.length.ilog2().min(widest));
        match self.random.u32(0..5) {
            0 | 1 => counter.with(Remainder, constant(scalar, period)),
            2 | 3 => counter.with(And, constant(scalar, period - 1)),
            _ => convert(counter, scalar, Scalar::Unsigned(self.pick(&[8, 16, 32]))),
        }
    }

    /// Any number, brought into range or nearly so by the operations whose ranges the optimizer knows.
    pub(super) fn computed_index(&mut self, array: &Array) -> Expression {
        let scalar = self.pick(&INTEGERS);
        let value = match self.integer_variable() {
            Some(variable) if self.chance(60) => convert(variable.path, variable.scalar, scalar),
            _ => at_run_time(self.leaf(scalar)),
        };
        let length = if let Kind::Fixed(length) = array.kind { length as i128 } else { self.length };
        let last = (length - self.pick(&[1, 1, 0])).clamp(0, scalar.limits().1 - 1);
        match self.random.u32(0..6) {
            0 => convert(value, scalar, UINT).with(Remainder, convert(at_run_time(array.length()), INT, UINT)),
            1 => value.with(Remainder, constant(scalar, last + 1)),
            2 => Operation::Abs.of([value.with(Remainder, constant(scalar, last + 1))]),
            3 => value.with(And, constant(scalar, last)),
            4 => value.with(Max, constant(scalar, 0)).with(Min, constant(scalar, last)),
            _ => value.with(ShiftRight, int((scalar.bits() - (last + 1).ilog2()).into())),
        }
    }
}
