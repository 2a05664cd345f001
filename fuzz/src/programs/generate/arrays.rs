//! Declarations of arrays, and expressions that make arrays and views.

use super::*;
use Operator::*;

impl Generator {
    pub(super) fn array(&mut self, wanted: impl Fn(&Array) -> bool) -> Option<Array> {
        let mut choices = self.scope.arrays.clone();
        for Nest { rows, height, width } in self.scope.nests.clone() {
            choices.push(match width {
                Some(width) if self.chance(50) => {
                    Array { path: Operation::Column.of([rows.path, self.below(width)]), kind: Kind::Strided, ..rows }
                }
                _ => Array { path: rows.path.at(self.below(height)), ..rows },
            });
        }
        choices.retain(wanted);
        // Where there are views, the block is about them.
        let is_view = |array: &Array| root(&array.path) != array.root;
        if choices.iter().any(is_view) && self.chance(65) {
            choices.retain(is_view);
        }
        self.pick_any(&choices)
    }

    pub(super) fn resizable(&mut self, wanted: impl Fn(&Array) -> bool) -> Option<Array> {
        let pinned = self.scope.pinned.clone();
        self.array(|array| array.is_dynamic() && !pinned.contains(&array.root) && wanted(array))
    }

    fn some_length(&mut self) -> i128 {
        if self.chance(8) {
            self.random.i128(0..4)
        } else {
            self.length + self.pick(&[0, 0, 0, 0, 1, 1, 3, 8, self.length])
        }
    }

    pub(super) fn declare_variable(&mut self, scalar: Scalar, block: &mut Block) {
        let value = if scalar == INT { int(self.random.i128(0..4)) } else { self.literal(scalar) };
        let path = if self.scope.depth == 0 && self.chance(15) {
            let name = self.declare_zero(Type::Scalar(scalar), true, block);
            block.push(Statement::Assign(variable(&name), None, hide(value)));
            variable(&name)
        } else {
            let name = self.local_name("x");
            block.push(Statement::Declare(name.clone(), self.perhaps_hidden(value)));
            variable(&name)
        };
        self.scope.variables.push(Variable { path, scalar, assignable: true });
    }

    pub(super) fn declare_zero(&mut self, declared: Type, global: bool, block: &mut Block) -> String {
        if global {
            let name = self.global_name(GLOBAL_PREFIX);
            self.program.globals.push((name.clone(), declared));
            return name;
        }
        let name = self.local_name("a");
        block.push(Statement::DeclareZero(name.clone(), declared));
        name
    }

    pub(super) fn declare_array(&mut self, block: &mut Block) {
        let (element, length) = (self.scalar(), self.some_length().max(1) as usize);
        let global = self.scope.depth == 0 && self.chance(35);
        let of = Box::new(Type::Scalar(element));
        match self.random.u32(0..21) {
            20 => self.declare_table(element, block),
            0..=3 => {
                let name = self.declare_zero(Type::Fixed(of, length), global, block);
                self.add_filled(variable(&name), element, Kind::Fixed(length), block);
            }
            4 => {
                let elements: Vec<_> = (0..self.pick(&[2, 4, 8])).map(|_| self.number(element, 0)).collect();
                let kind = Kind::Fixed(elements.len());
                self.declare_as(Operation::Literal.of(elements), element, kind, block);
            }
            5 | 6 => {
                let name = self.declare_zero(Type::Holder(element), global, block);
                let field = |field| Operation::Field(field).of([variable(&name)]);
                self.add_filled(field(Field::Fixed), element, Kind::Fixed(HELD_LENGTH), block);
                self.add_filled(field(Field::Dynamic), element, Kind::Held, block);
                self.scope.variables.push(Variable { path: field(Field::Count), scalar: INT, assignable: true });
            }
            7 | 8 => self.declare_nest(element, length, global, block),
            9 | 10 => {
                let name = self.declare_zero(Type::Dynamic(of), global, block);
                self.add_filled(variable(&name), element, if global { Kind::Held } else { Kind::Owner }, block);
            }
            11..=14 => {
                let value = self.new_array(element);
                self.declare_as(value, element, Kind::Owner, block);
            }
            _ => {
                let zeros = Operation::Zeros(element).of([self.perhaps_hidden(int(length as i128))]);
                let path = self.declare_as(zeros, element, Kind::Owner, block);
                block.push(self.scramble(path, element));
            }
        }
    }

    fn declare_nest(&mut self, element: Scalar, length: usize, global: bool, block: &mut Block) {
        let (height, of) = (self.random.i128(2..6), Box::new(Type::Scalar(element)));
        let (declared, kind) = match self.chance(50) {
            true => (Type::Fixed(Box::new(Type::Fixed(of, length)), height as usize), Kind::Fixed(length)),
            false => (Type::Dynamic(Box::new(Type::Dynamic(of))), Kind::Held),
        };
        let (root, counter) = (self.declare_zero(declared, global, block), self.name("k"));
        let mut body = vec![self.scramble(variable(&root).at(variable(&counter)), element)];
        if kind == Kind::Held {
            let row = Operation::Zeros(element).of([int(length as i128).with(Add, variable(&counter))]);
            body.insert(0, Statement::Evaluate(Operation::Append.of([variable(&root), row])));
        }
        let source = Source::Range { start: int(0), end: hide(int(height)), inclusive: false, step: None };
        block.push(Statement::For(Iteration { variable: counter, reverse: false, source }, body));
        self.scope.nests.push(Nest { rows: Array { path: variable(&root), element, kind, root }, height, width: None });
    }

    fn declare_table(&mut self, element: Scalar, block: &mut Block) {
        let (height, width) = (self.random.i128(1..6), self.length.min(70) + self.pick(&[0, 1]));
        let (root, counter) = (self.local_name("a"), self.name("k"));
        let table = Operation::NewTable(element).of([self.small(&[height]), self.small(&[width])]);
        block.push(Statement::Declare(root.clone(), table));
        let rows = Array { path: variable(&root), element, kind: Kind::View, root };
        let row = Array { path: rows.path.clone().at(variable(&counter)), ..rows.clone() };
        let body = vec![self.scramble(row.whole_slice(), element)];
        block.push(self.plain_loop(counter, int(height), body));
        self.scope.nests.push(Nest { rows, height, width: Some(width) });
    }

    pub(super) fn declare_as(
        &mut self,
        value: Expression,
        element: Scalar,
        kind: Kind,
        block: &mut Block,
    ) -> Expression {
        let root = self.local_name("a");
        block.push(Statement::Declare(root.clone(), value));
        self.scope.arrays.push(Array { path: variable(&root), element, kind, root: root.clone() });
        variable(&root)
    }

    fn add_filled(&mut self, path: Expression, element: Scalar, kind: Kind, block: &mut Block) {
        let array = Array { root: root(&path).into(), path: path.clone(), element, kind };
        if array.is_dynamic() {
            let length = self.some_length();
            block.push(Statement::Evaluate(Operation::Resize(element).of([path.clone(), self.small(&[length])])));
        }
        block.push(self.scramble(path, element));
        self.scope.arrays.push(array);
    }

    /// Small elements serve as indices.
    fn scramble(&mut self, array: Expression, element: Scalar) -> Statement {
        let bits = i128::from(self.length.ilog2());
        let (shift, offset) =
            self.pick(&[(0, 0), (20, 0), (56, 0), (64 - bits, 1 << (bits - 1)), (64 - bits, 1 << (bits - 1))]);
        let state = int(self.random.i128(0..1000));
        Statement::Evaluate(Operation::Scramble(element).of([array, state, int(shift), int(offset)]))
    }

    /// A new dynamic array.
    pub(super) fn new_array(&mut self, element: Scalar) -> Expression {
        let like = |array: &Array| array.element == element;
        match (self.random.u32(0..8), self.array(like), self.resizable(like)) {
            (0, Some(array), _) if array.is_dynamic() => Operation::Clone.of([array.path]),
            (1, Some(array), _) => Operation::Clone.of([self.slice_at_run_time(&array)]),
            (2, Some(array), _) => Operation::Concatenate.of([self.slice(&array), array.whole_slice()]),
            (3, _, Some(array)) => Operation::Take.of([array.path]),
            (4, ..) => {
                let length = self.some_length();
                Operation::Zeros(element).of([self.small(&[length])])
            }
            (5, ..) if element == BYTE => self.interpolation(),
            _ => self.comprehension(element),
        }
    }

    pub(super) fn comprehension(&mut self, scalar: Scalar) -> Expression {
        let leading = (0..self.pick(&[0, 0, 0, 1, 2])).map(|_| self.number(scalar, 0)).collect();
        let outer = self.scope.clone();
        let iteration = self.iteration(false);
        let (element, filter) = (self.number(scalar, 2), self.chance(35).then(|| self.condition(1)));
        self.scope = outer;
        Expression::Comprehension(Box::new(Comprehension { leading, element, iteration, filter }))
    }

    /// A number of elements that most arrays have.
    pub(super) fn count(&mut self) -> Expression {
        let count = self.pick(&[self.length, self.length - 1, self.length - 2, self.length / 2, 2, 0]);
        match self.array(|_| true) {
            Some(array) if self.chance(25) => at_run_time(array.length().with(Subtract, self.small(&[0, 1, 3]))),
            _ => self.small(&[count]),
        }
    }

    pub(super) fn slice(&mut self, array: &Array) -> Expression {
        let count = self.count();
        if self.chance(25) { self.slice_at_run_time(array) } else { self.window(array, count) }
    }

    /// Its type has no length.
    fn slice_at_run_time(&mut self, array: &Array) -> Expression {
        let start = hide(int(self.pick(&[0, 0, 1, 1, 2, 5])));
        let end = if self.chance(70) { omitted() } else { Operation::FromEnd.of([hide(int(self.pick(&[0, 1, 2])))]) };
        Operation::Slice(self.pick(&[Spelling::Colon, Spelling::Dots])).of([array.path.clone(), start, end])
    }

    /// A slice of `count` elements, in any spelling.
    pub(super) fn window(&mut self, array: &Array, count: Expression) -> Expression {
        let offset = self.pick(&[0, 0, 1, 1, 2, 4]);
        let accepted =
            matches!(count, Expression::Number(Number::Integer(_, count)) if count > 0 && array.allows(offset + count));
        let (start, count) = match self.scope.counters.last().cloned() {
            Some(counter) if self.chance(50) => (convert(counter.path, counter.scalar, INT), at_run_time(count)),
            _ if accepted => (self.perhaps_hidden(int(offset)), count),
            _ => (hide(int(offset)), at_run_time(count)),
        };
        let end = start.clone().with(Add, count.clone());
        let (spelling, start, end) = match self.random.u32(0..7) {
            0 => (Spelling::Colon, omitted(), count),
            1 => (Spelling::Colon, Operation::FromEnd.of([count]), omitted()),
            2 => (Spelling::Colon, start, end),
            3 => (Spelling::Dots, start, end),
            4 => (Spelling::Inclusive, start, end.with(Subtract, int(1))),
            _ => (Spelling::Counted, start, count),
        };
        Operation::Slice(spelling).of([array.path.clone(), start, end])
    }

    /// The array itself, or now and then a strided view of it.
    pub(super) fn perhaps_strided(&mut self, array: Array) -> Array {
        let path = match self.random.u32(0..10) {
            0 if array.is_mutable() => Operation::By.of([array.path, self.small(&[1, 2, 2, 3])]),
            1 if array.is_mutable() => Operation::Reversed.of([array.path]),
            _ => return array,
        };
        Array { path, kind: Kind::Strided, ..array }
    }

    /// Declares a view or a table, which pins its root for the rest of the block.
    pub(super) fn declare_view(&mut self, block: &mut Block) {
        let Some(array) = self.array(|_| true) else { return };
        let name = self.name("v");
        self.scope.pinned.push(array.root.clone());
        if array.is_mutable() && array.kind != Kind::Strided && self.chance(25) {
            let height = self.random.i128(1..=self.length.isqrt());
            let stride = self.length / height;
            let width = (stride - self.pick(&[0, 0, 1, 2])).max(1);
            let table = Operation::AsTable.of([
                array.whole_slice(),
                self.small(&[height]),
                self.small(&[width]),
                self.small(&[stride]),
            ]);
            block.push(Statement::Declare(name.clone(), table));
            let rows = Array { path: variable(&name), kind: Kind::View, ..array };
            return self.scope.nests.push(Nest { rows, height, width: Some(width) });
        }
        let kind = if matches!(array.kind, Kind::ReadOnly | Kind::Strided) { array.kind } else { Kind::View };
        let slice = Array { path: self.slice(&array), kind, ..array };
        let view = self.perhaps_strided(slice);
        block.push(Statement::Declare(name.clone(), view.path));
        self.scope.arrays.push(Array { path: variable(&name), ..view });
    }
}
