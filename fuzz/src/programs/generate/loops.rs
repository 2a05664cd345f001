//! Loops, many of them in or near the shapes that the optimizer looks for.

use super::statements::perform;
use super::*;
use Operator::*;

impl Generator {
    pub(super) fn any_loop(&mut self, block: &mut Block) {
        // The block keeps the loop's variables from the statements after it.
        block.extend(self.block(|this, block| {
            let made = match this.random.u32(0..24) {
                0..=3 => Some(this.counted_loop()),
                4 => this.digit_loop(block),
                5 => this.insertion_loop(),
                6 | 7 => this.nest(),
                8 | 9 => this.key_loop(),
                10 => this.draining_loop(),
                _ => Some(Statement::For(this.iteration(true), this.body())),
            };
            block.extend(made);
        }));
    }

    pub(super) fn counter(&mut self, scalar: Scalar) -> String {
        let name = self.name("k");
        self.scope.counters.push(Variable { path: variable(&name), scalar, assignable: false });
        name
    }

    fn counter_type(&mut self) -> Scalar {
        if self.chance(70) { INT } else { self.pick(&INTEGERS) }
    }

    fn bounds(&mut self, scalar: Scalar) -> (Expression, Expression) {
        let ((least, greatest), span) = (scalar.limits(), self.random.i128(0..=self.length));
        let (start, end) = match self.random.u32(0..25) {
            0 => (greatest - span, greatest - self.pick(&[0, 0, 1])),
            1 => (least + self.pick(&[0, 0, 1]), least + span),
            2 => (span, self.pick(&[0, span, span - 1])),
            3..=5 => (0, self.random.i128(1..9)),
            _ => {
                let start = constant(scalar, self.pick(&[0, 0, 0, 0, 0, 1, 1, 2, 3, 8, -1]));
                return (self.perhaps_hidden(start), convert(self.end(), INT, scalar));
            }
        };
        (self.perhaps_hidden(constant(scalar, start)), self.perhaps_hidden(constant(scalar, end)))
    }

    fn end(&mut self) -> Expression {
        match (self.random.u32(0..10), self.array(|_| true), self.scope.counters.last().cloned()) {
            (0..=3, Some(array), _) => array.length(),
            (4 | 5, Some(array), _) => {
                array.length().with(self.pick(&[Subtract, Subtract, Add, Divide]), self.small(&[1, 1, 2, 3]))
            }
            (6, _, Some(outer)) => convert(outer.path, outer.scalar, INT),
            _ => self.small(&[self.length, self.length, self.length - 1, self.length + 1, self.length / 2]),
        }
    }

    /// Brings the loop's variables into scope. A comprehension has only the plainer forms.
    pub(super) fn iteration(&mut self, is_statement: bool) -> Iteration {
        let reverse = is_statement && self.chance(20);
        if let Some(array) = self.array(|_| true)
            && self.chance(25)
        {
            let array = self.perhaps_strided(array);
            let by_reference = is_statement && array.is_mutable() && self.chance(50);
            let (name, index) = (self.name("e"), self.chance(60).then(|| self.counter(INT)));
            let path = if by_reference { Operation::Dereference.of([variable(&name)]) } else { variable(&name) };
            self.scope.pinned.push(array.root);
            let element = Variable { path, scalar: array.element, assignable: by_reference };
            // Twice, so that the body is likely to use it.
            self.scope.variables.extend([element.clone(), element]);
            return Iteration {
                variable: name,
                reverse,
                source: Source::Elements { array: array.path, index, by_reference },
            };
        }
        let scalar = self.counter_type();
        let (start, end) = self.bounds(scalar);
        let step = self.chance(15).then(|| self.small(&[1, 2, 2, 3, 7, 100]));
        let step = if self.chance(1) { Some(hide(int(0))) } else { step };
        let source = Source::Range { start, end, inclusive: self.chance(20), step };
        Iteration { variable: self.counter(scalar), reverse, source }
    }

    fn counted_loop(&mut self) -> Statement {
        let scalar = self.counter_type();
        let (low, high) = self.bounds(scalar);
        let step = constant(scalar, self.pick(&[1, 1, 1, 1, 2, 3]));
        let (start, comparison, end, operator) = match self.chance(55) {
            true => (low, self.pick(&[Less, Less, AtMost, Unequal]), high, Add),
            false => (
                high.with(Subtract, constant(scalar, 1)),
                self.pick(&[AtLeast, AtLeast, Greater, Unequal]),
                low,
                Subtract,
            ),
        };
        // A narrow counter may wrap before it reaches an `int`.
        let end = if operator == Add && self.chance(40) { self.end() } else { end };
        let (counter, step) = (self.counter(scalar), (operator, self.perhaps_hidden(step)));
        let tested =
            if self.chance(15) { variable(&counter).with(Add, constant(scalar, 1)) } else { variable(&counter) };
        Statement::Counted { counter, start, condition: tested.with(comparison, end), step, body: self.body() }
    }

    /// A loop with the statement that `make` gives, and perhaps others.
    pub(super) fn loop_around(&mut self, make: impl FnOnce(&mut Generator) -> Option<Statement>) -> Statement {
        let outer = self.scope.clone();
        self.scope.depth += 1;
        self.scope.local.clear();
        let iteration = self.iteration(true);
        let mut body = Vec::from_iter(make(self));
        if self.chance(30) {
            body.extend(self.body());
        }
        self.scope = outer;
        Statement::For(iteration, body)
    }

    pub(super) fn body(&mut self) -> Block {
        let mut body = Vec::new();
        for _ in 0..self.pick(&[1, 1, 1, 2, 2, 3]) {
            let made = match self.random.u32(0..48) {
                40.. if !self.scope.containers.is_empty() => {
                    body.extend(self.block(|this, block| _ = this.container_statement(block)));
                    None
                }
                0..=8 | 40..=43 => self.store(),
                44.. => self.accumulate(),
                9..=14 => self.accumulate(),
                15..=17 => self.append(),
                18..=20 => self.append().map(|append| Statement::If(self.condition(1), vec![append], Vec::new())),
                21..=23 => self.recurrence(),
                24 | 25 => self.conditional_update(),
                26 | 27 => self.gather(),
                28 | 29 => self.cursor(&mut body),
                30 | 31 => self.guarded_access(),
                32..=34 => {
                    let exit = self.pick(&[Statement::Break, Statement::Continue]);
                    Some(Statement::If(self.condition(1), vec![exit], Vec::new()))
                }
                35 => Some(perform(Operation::Print, [self.number(self.palette[0], 1)])),
                36 => {
                    body.extend(self.block(|this, block| _ = this.escape(block)));
                    None
                }
                _ => {
                    body.extend(self.block(Generator::statement));
                    None
                }
            };
            body.extend(made);
        }
        if let Some(exit) = self.scope.exit
            && self.chance(50)
        {
            body.push(self.early_return(exit));
        }
        body
    }

    pub(super) fn innermost_counter(&self) -> Option<Expression> {
        self.scope.counters.last().map(|counter| convert(counter.path.clone(), counter.scalar, INT))
    }

    /// `a[i] += a[i - k]`, perhaps with another view that overlaps.
    fn recurrence(&mut self) -> Option<Statement> {
        let (array, counter) = (self.array(Array::is_mutable)?, self.innermost_counter()?);
        let other = if self.chance(70) { array.clone() } else { self.array(|other| other.element == array.element)? };
        let distance = self.small(&[0, 1, 2, 3, 4, 7, 8, 15, 16, 31, 33]);
        let (written, read) = match self.random.u32(0..3) {
            0 => (counter.clone(), counter.with(Subtract, distance)),
            1 => (counter.clone(), counter.with(Add, distance)),
            _ => (counter.clone().with(Add, distance), counter),
        };
        let operator = self.assigning_operator(array.element);
        Some(Statement::Assign(array.path.at(written), Some(operator), other.path.at(read)))
    }

    fn conditional_update(&mut self) -> Option<Statement> {
        let (element, scalar) = self.element(Array::is_mutable)?;
        let value = at_run_time(self.number(scalar, 1));
        let condition = value.clone().with(self.comparison(), element.clone());
        let mut then = vec![Statement::Assign(element, None, value)];
        then.extend(if self.chance(20) { self.accumulate() } else { None });
        Some(Statement::If(condition, then, Vec::new()))
    }

    fn gather(&mut self) -> Option<Statement> {
        let (array, order) = (self.array(|_| true)?, self.array(|order| !order.element.is_float())?);
        let (total, counter) = (self.assignable()?, self.innermost_counter()?);
        let term = convert(array.path.at(order.path.at(counter)), array.element, total.scalar);
        Some(Statement::Assign(total.path, Some(Add), term))
    }

    /// A second index, which moves on in some iterations or wraps around.
    fn cursor(&mut self, body: &mut Block) -> Option<Statement> {
        let Variable { path, scalar, .. } = self.integer_variable().filter(|variable| variable.assignable)?;
        let array = self.array(Array::is_mutable)?;
        let store = Statement::Assign(array.path.clone().at(path.clone()), None, self.number(array.element, 1));
        let next = path.clone().with(Add, constant(scalar, self.pick(&[1, 1, 1, 2, -1])));
        let wrapped = next.clone().with(Remainder, convert(at_run_time(array.length()), INT, scalar));
        let step = Statement::Assign(path, None, if self.chance(50) { next } else { wrapped });
        if self.chance(40) {
            return Some(Statement::If(self.condition(0), vec![store, step], Vec::new()));
        }
        body.push(store);
        Some(step)
    }

    fn digit_loop(&mut self, block: &mut Block) -> Option<Statement> {
        let (scalar, name) =
            (self.pick(&[INT, INT, UINT, Scalar::Signed(32), Scalar::Unsigned(8)]), self.local_name("x"));
        let (rest, base) = (variable(&name), constant(scalar, self.pick(&[2, 3, 7, 10, 10, 16, 100, -10])));
        let digit = rest.clone().with(Remainder, base.clone());
        let consume = match self.resizable(|_| true) {
            Some(array) if self.chance(70) => {
                perform(Operation::Append, [array.path, convert(digit, scalar, array.element)])
            }
            _ => self
                .assignable()
                .map(|total| Statement::Assign(total.path, Some(Add), convert(digit, scalar, total.scalar)))?,
        };
        let (least, greatest) = scalar.limits();
        let start = self.random.i128(least..=greatest);
        block.push(Statement::Declare(name, hide(constant(scalar, self.pick(&[least, greatest, start, start >> 5])))));
        let condition = rest.clone().with(self.pick(&[Unequal, Greater]), constant(scalar, 0));
        Some(Statement::While(condition, vec![consume, Statement::Assign(rest, Some(Divide), base)]))
    }

    /// The inner loop of an insertion sort.
    fn insertion_loop(&mut self) -> Option<Statement> {
        let array = self.array(Array::is_mutable)?;
        let start = array.length().with(Subtract, self.small(&[2, 2, 2, 1, 3]));
        let (key, counter) = (self.number(array.element, 0), self.counter(INT));
        let element = array.path.clone().at(variable(&counter));
        let within = variable(&counter).with(AtLeast, int(self.pick(&[0, 0, 0, 1, -1])));
        let condition = within.with(Both, element.clone().with(self.pick(&[Unequal, Greater, AtMost]), key));
        let body = vec![Statement::Assign(array.path.at(variable(&counter).with(Add, int(1))), None, element)];
        Some(Statement::Counted { counter, start, condition, step: (Subtract, int(1)), body })
    }

    fn draining_loop(&mut self) -> Option<Statement> {
        let (array, total) = (self.resizable(|_| true)?, self.assignable()?);
        let condition = array.length().with(Greater, self.small(&[0, 1, 5, -1]));
        let last = convert(Operation::Pop.of([array.path]), array.element, total.scalar);
        Some(Statement::While(condition, [vec![Statement::Assign(total.path, Some(Add), last)], self.body()].concat()))
    }

    pub(super) fn plain_loop(&mut self, counter: String, end: Expression, body: Block) -> Statement {
        let source = Source::Range { start: int(0), end, inclusive: self.chance(4), step: None };
        Statement::For(Iteration { variable: counter, reverse: false, source }, body)
    }

    /// Indices that wrap at different widths, as in `bytes[i] ^= key[i % 4]` with a narrow `i`.
    fn key_loop(&mut self) -> Option<Statement> {
        let scalar =
            self.pick(&[INT, Scalar::Signed(32), Scalar::Unsigned(32), Scalar::Unsigned(32), Scalar::Unsigned(16)]);
        let (target, counter) = (self.array(Array::is_mutable)?, self.name("k"));
        let end = if self.chance(60) { target.length() } else { self.end() };
        let mut term = || {
            let key = self.array(|key| key.root != target.root)?;
            Some(convert(key.path.at(self.wrapping_index(variable(&counter), scalar)), key.element, target.element))
        };
        let (one, two) = (term()?, term()?);
        let value = if self.chance(60) { one } else { one.with(Add, two) };
        let statement = match self.assignable() {
            Some(total) if self.chance(25) => {
                Statement::Assign(total.path, Some(Add), convert(value, target.element, total.scalar))
            }
            _ => Statement::Assign(target.path.at(variable(&counter)), self.pick(&[Some(Add), None]), value),
        };
        let (condition, step) = (variable(&counter).with(Less, end), (Add, constant(scalar, 1)));
        Some(Statement::Counted { counter, start: constant(scalar, 0), condition, step, body: vec![statement] })
    }

    /// Two loops around one store, as in a product of matrices or a stencil.
    fn nest(&mut self) -> Option<Statement> {
        let height = self.random.i128(1..=self.length.min(9));
        let width = self.small(&[self.length / height, self.length / height, self.length / height + 1, 3]);
        let (outer, inner, target) = (self.name("k"), self.name("k"), self.array(Array::is_mutable)?);
        let (row, column) = (variable(&outer), variable(&inner));
        let cell = row.clone().with(Multiply, width.clone()).with(Add, column.clone());
        let across = column.clone().with(Multiply, int(height)).with(Add, row.clone());
        let indices = [cell.clone(), cell, across, row.clone(), column.clone(), column.clone(), row.with(Add, column)];
        let mut factor = || {
            let array = self.array(|_| true)?;
            Some(convert(array.path.at(self.pick(&indices)), array.element, target.element))
        };
        let product = factor()?.with(Multiply, factor()?);
        let store =
            Statement::Assign(target.path.at(self.pick(&indices)), self.pick(&[Some(Add), Some(Add), None]), product);
        let (body, height) = (vec![self.plain_loop(inner, width, vec![store])], self.small(&[height]));
        Some(self.plain_loop(outer, height, body))
    }
}
