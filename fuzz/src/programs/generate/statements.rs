//! Statements other than loops and calls. One that finds nothing to work on adds nothing.

use super::*;
use Operator::*;

pub(super) fn perform(operation: Operation, operands: impl Into<Vec<Expression>>) -> Statement {
    Statement::Evaluate(operation.of(operands))
}

impl Generator {
    pub(super) fn statement(&mut self, block: &mut Block) {
        let nests = self.scope.depth < DEPTH_LIMIT;
        if self.chance(35) && self.container_statement(block).is_some() {
            return;
        }
        match self.random.u32(0..115) {
            0..=39 if nests => self.any_loop(block),
            40..=57 if nests => self.call(block),
            58..=66 if nests => {
                // Not a block of the program, but the views' last use ends them just as well.
                block.extend(self.block(|this, block| {
                    (0..this.random.u32(1..=2)).for_each(|_| this.declare_view(block));
                    match this.random.u32(0..4) {
                        0 => block.extend(this.slice_assignment()),
                        1 => this.statement(block),
                        _ => this.any_loop(block),
                    }
                }));
            }
            67..=70 if nests => {
                let condition = self.condition(1);
                let then = self.block(Generator::statement);
                let otherwise = if self.chance(40) { self.block(Generator::simple_statement) } else { Vec::new() };
                block.push(Statement::If(condition, then, otherwise));
            }
            71..=77 => block.extend(self.slice_assignment()),
            78..=80 => self.declare_array(block),
            81..=85 => drop(self.transfer(block)),
            86..=88 => drop(self.escape(block)),
            89..=95 => block.extend(self.edit()),
            96..=108 if nests => self.region(block),
            109 | 110 => self.declare_container(block),
            _ => self.simple_statement(block),
        }
    }

    pub(super) fn simple_statement(&mut self, block: &mut Block) {
        block.extend(match self.random.u32(0..10) {
            0..=4 => self.store(),
            5..=7 => self.accumulate(),
            8 => self.append(),
            _ => self.guarded_access(),
        });
    }

    fn assignment(&mut self, target: Expression, scalar: Scalar, plain_percent: u32) -> Statement {
        if self.chance(plain_percent) {
            return Statement::Assign(target, None, self.number(scalar, 2));
        }
        let operator = self.assigning_operator(scalar);
        Statement::Assign(target, Some(operator), self.right_operand(operator, scalar, 1))
    }

    pub(super) fn store(&mut self) -> Option<Statement> {
        let (target, scalar) = self.element(Array::is_mutable)?;
        Some(self.assignment(target, scalar, 50))
    }

    pub(super) fn assignable(&mut self) -> Option<Variable> {
        let choices: Vec<_> = self.scope.variables.iter().filter(|variable| variable.assignable).cloned().collect();
        self.pick_any(&choices)
    }

    pub(super) fn accumulate(&mut self) -> Option<Statement> {
        let Variable { path, scalar, .. } = self.assignable()?;
        if self.chance(70) {
            return Some(self.assignment(path, scalar, 15));
        }
        let operator = self.pick(&[Min, Max]);
        let once = path.clone().with(operator, self.number(scalar, 0));
        Some(Statement::Assign(path, None, once.with(operator, self.number(scalar, 1))))
    }

    pub(super) fn append(&mut self) -> Option<Statement> {
        let array = self.resizable(|_| true)?;
        let mut operands = vec![array.path, self.number(array.element, 1)];
        operands.extend(self.chance(15).then(|| self.number(array.element, 0)));
        Some(perform(Operation::Append, operands))
    }

    /// An access under tests that make it safe, or that just fail to.
    pub(super) fn guarded_access(&mut self) -> Option<Statement> {
        let array = self.array(Array::is_mutable)?;
        let Variable { path, scalar, .. } = self.scope.counters.last().cloned().or_else(|| self.integer_variable())?;
        let index = path.with(self.pick(&[Add, Subtract, Multiply]), self.literal(scalar));
        let low = index.clone().with(AtLeast, hide(int(-1)).with(Max, int(self.pick(&[0, 0, 0, -1]))));
        let low = if self.chance(70) { index.clone().with(AtLeast, constant(scalar, 0)) } else { low };
        let high = index.clone().with(self.pick(&[Less, Less, Less, AtMost]), array.length());
        let access = self.assignment(array.path.at(index), array.element, 50);
        Some(Statement::If(low.with(Both, high), vec![access], Vec::new()))
    }

    pub(super) fn edit(&mut self) -> Option<Statement> {
        if self.chance(30) {
            return self.edit_in_place();
        }
        let array = self.resizable(|_| true)?;
        let (path, element) = (array.path.clone(), array.element);
        let source = self.array(|source| source.element == element)?;
        let position = self.below(self.length);
        Some(match self.random.u32(0..9) {
            0 | 1 => perform(Operation::Append, [path, self.slice(&source)]),
            2 => perform(Operation::Insert, [path, self.number(element, 1), position]),
            3 => perform(Operation::RemoveAt, [path, position]),
            4 => perform(Operation::Resize(element), [path, self.count().with(Multiply, int(self.pick(&[1, 3])))]),
            5 if self.chance(40) => perform(Operation::Clear, [path]),
            6 if array.kind != Kind::Growing => perform(Operation::Copy, [path, self.slice(&source)]),
            _ => {
                let total = self.assignable()?;
                Statement::Assign(total.path, Some(Add), convert(Operation::Pop.of([path]), element, total.scalar))
            }
        })
    }

    fn edit_in_place(&mut self) -> Option<Statement> {
        let array = self.array(Array::is_mutable)?;
        let other = self.array(|other| other.element == array.element && other.is_mutable())?;
        let count = self.count();
        let part = self.window(&array, count.clone());
        Some(match self.random.u32(0..7) {
            0 => perform(Operation::Reverse, [part]),
            5 | 6 if !array.element.is_float() => perform(Operation::Sort { stable: self.chance(30) }, [part]),
            1 => perform(Operation::Fill, [part, self.literal(array.element)]),
            2 => perform(Operation::Copy, [part, self.window(&other, count)]),
            3 if !array.element.is_float() => perform(Operation::Print, [Operation::Sum(array.element).of([part])]),
            _ => perform(
                Operation::Swap,
                [array.path.clone().at(self.index(&array)), other.path.clone().at(self.index(&other))],
            ),
        })
    }

    pub(super) fn slice_assignment(&mut self) -> Option<Statement> {
        if let Some(table) = self.scope.nests.last().filter(|nest| nest.width.is_some()).cloned()
            && self.chance(80)
        {
            return self.table_assignment(table);
        }
        let (array, count) = (self.array(Array::is_mutable)?, self.count());
        let array = self.perhaps_strided(array);
        let operator = self.chance(40).then(|| self.pick(&[Add, Subtract, Multiply]));
        let value =
            if self.chance(10) { self.number(array.element, 1) } else { self.formula(array.element, &count, 2)? };
        Some(Statement::Assign(self.window(&array, count), operator, value))
    }

    fn formula(&mut self, scalar: Scalar, count: &Expression, depth: u32) -> Option<Expression> {
        if depth == 0 || self.chance(45) {
            let array = self.array(|_| true)?;
            let array = self.perhaps_strided(array);
            let count = if self.chance(4) { hide(count.clone()).with(Add, int(1)) } else { count.clone() };
            return Some(convert(self.window(&array, count), array.element, scalar));
        }
        let (left, operator) = (self.formula(scalar, count, depth - 1)?, self.operator(scalar));
        let right = if self.chance(60) {
            self.formula(scalar, count, depth - 1)?
        } else {
            self.right_operand(operator, scalar, 0)
        };
        Some(left.with(operator, right))
    }

    fn table_assignment(&mut self, Nest { rows, height, width }: Nest) -> Option<Statement> {
        let (height, width) = (height - self.pick(&[0, 1]), width? - self.pick(&[0, 1, 1]));
        let mut part = || {
            let (top, left) = (self.pick(&[0, 0, 1]), self.pick(&[0, 1]));
            let [top, bottom, left, right] = [top, top + height, left, left + width].map(|bound| self.small(&[bound]));
            Operation::SubTable.of([rows.path.clone(), top, bottom, left, right])
        };
        let (target, first, second) = (part(), part(), part());
        let value = self.pick(&[first.clone(), first.with(Add, second), constant(rows.element, 7)]);
        Some(Statement::Assign(target, self.pick(&[None, Some(Add)]), value))
    }

    /// Builds an array and moves it to a place that may outlive its stack buffer.
    pub(super) fn escape(&mut self, block: &mut Block) -> Option<()> {
        let outer = self.resizable(|array| array.kind != Kind::Owner);
        let Array { path, element, kind, root } = outer.or_else(|| self.resizable(|_| true))?;
        let value = self.comprehension(element);
        let fresh = self.declare_as(value, element, Kind::Owner, block);
        if self.chance(25) {
            block.push(perform(Operation::Swap, [path, fresh]));
            return Some(());
        }
        self.scope.arrays.pop();
        let moved = Operation::Move.of([fresh]);
        let statement = match self.scope.nests.iter().find(|nest| nest.rows.root == root) {
            Some(nest) if self.random.bool() => perform(Operation::Append, [nest.rows.path.clone(), moved]),
            _ if kind == Kind::Growing => Statement::Assign(Operation::Dereference.of([path]), None, moved),
            _ => Statement::Assign(path, None, moved),
        };
        // An array that is sure to escape never gets a buffer.
        let condition = if self.chance(60) { hide(int(1)).with(Greater, int(0)) } else { self.condition(0) };
        block.push(if self.chance(80) { Statement::If(condition, vec![statement], Vec::new()) } else { statement });
        Some(())
    }

    /// Gives a dynamic array a new owner or a new value.
    pub(super) fn transfer(&mut self, block: &mut Block) -> Option<()> {
        let target = self.resizable(|array| array.kind != Kind::Growing)?;
        let (element, path) = (target.element, target.path.clone());
        let other = self.resizable(|other| other.element == element && other.root != target.root);
        match (self.random.u32(0..6), other) {
            (0, Some(other)) => block.push(perform(Operation::Swap, [path, other.path])),
            (1..=4, Some(source)) if source.kind == Kind::Owner => {
                let moved = Operation::Move.of([source.path.clone()]);
                let mut moves = vec![match self.scope.nests.iter().find(|nest| nest.rows.root == target.root) {
                    Some(nest) if self.random.bool() => perform(Operation::Append, [nest.rows.path.clone(), moved]),
                    _ => Statement::Assign(path, None, moved),
                }];
                let (condition, arrays) = (self.condition(0), self.scope.arrays.clone());
                self.scope.arrays.retain(|array| array.root != source.root);
                if !self.scope.local.contains(&source.root) || self.chance(50) {
                    moves.push(Statement::Assign(source.path, None, self.new_array(element)));
                    self.scope.arrays = arrays;
                }
                block.extend(if self.chance(50) { moves } else { vec![Statement::If(condition, moves, Vec::new())] });
            }
            _ => block.push(Statement::Assign(path, None, self.new_array(element))),
        }
        Some(())
    }
}
