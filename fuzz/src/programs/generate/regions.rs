//! Stretches of code with rules of their own: closures, arenas, and the filling of a slice or of a text.

use super::statements::perform;
use super::*;

impl Generator {
    pub(super) fn region(&mut self, block: &mut Block) {
        block.extend(self.block(|this, block| match this.random.u32(0..10) {
            0..=2 => this.closure(block),
            3 | 4 if this.has_arenas => this.arena(block),
            5..=7 if this.fill_slice(block).is_some() => {}
            _ => this.build_text(block),
        }));
    }

    /// Keeps all that is in sight from being resized, moved or overwritten.
    fn pin_everything(&mut self) {
        let Scope { arrays, nests, containers, pinned, .. } = &mut self.scope;
        pinned.extend(arrays.iter().chain(nests.iter().map(|nest| &nest.rows)).map(|array| array.root.clone()));
        pinned.extend(containers.iter().map(|container| container.name.clone()));
    }

    /// One that resizes what it captures has that to itself, so nothing else happens between its calls.
    fn closure(&mut self, block: &mut Block) {
        let (resizes, name, parameter) = (self.chance(50), self.name("closure"), self.name("k"));
        if !resizes {
            self.pin_everything();
        }
        let body = self.block(|this, block| {
            this.scope.exit = None;
            this.scope.arrays.retain(|array| array.kind != Kind::Growing);
            // Nothing is moved out of a capture.
            for array in this.scope.arrays.iter_mut().filter(|array| array.kind == Kind::Owner) {
                array.kind = Kind::Held;
            }
            this.scope.counters.push(Variable { path: variable(&parameter), scalar: INT, assignable: false });
            this.simple_statement(block);
            if this.chance(60) {
                this.statement(block);
            }
        });
        let parameters = vec![(parameter, Type::Scalar(INT))];
        block.push(Statement::Closure(Function {
            name: name.clone(),
            noinline: false,
            parameters,
            body,
            result: None,
        }));
        let call = |argument| perform(Operation::Call(name.clone()), [argument]);
        block.push(if resizes {
            let (counter, end) = (self.name("k"), self.small(&[1, 2, 5, self.length]));
            self.plain_loop(counter.clone(), end, vec![call(variable(&counter))])
        } else {
            self.loop_around(|this| Some(call(this.below(this.length))))
        });
    }

    /// An array from outside may grow, but gets nothing that was made inside.
    fn arena(&mut self, block: &mut Block) {
        let bytes = self.small(&[0, 64, 1000, 100_000]);
        let body = self.block(|this, block| {
            this.scope.exit = None;
            let growth = this.append();
            this.pin_everything();
            this.declare_array(block);
            block.extend(growth);
            this.statement(block);
        });
        block.push(Statement::Arena(bytes, body));
    }

    /// Only a fixed array has a capacity that the language defines.
    fn fill_slice(&mut self, block: &mut Block) -> Option<()> {
        let array = self.array(|array| matches!(array.kind, Kind::Fixed(_)))?;
        let (name, start) = (self.name("v"), self.pick(&[0, 0, 1, 2]));
        let rest = Operation::Slice(Spelling::Colon).of([array.path.clone(), hide(int(start)), omitted()]);
        let bounds = [if start == 0 { array.path.clone() } else { rest }, omitted(), int(0)];
        block.push(Statement::Declare(name.clone(), Operation::Slice(Spelling::Colon).of(bounds)));
        self.scope.pinned.push(array.root.clone());
        block.push(self.loop_around(|this| {
            let append = perform(Operation::AppendToSlice, [variable(&name), this.number(array.element, 1)]);
            Some(if this.chance(50) { append } else { Statement::If(this.condition(0), vec![append], Vec::new()) })
        }));
        block.push(perform(Operation::Show, [variable(&name)]));
        Some(())
    }

    fn build_text(&mut self, block: &mut Block) {
        let (start, name) = (self.interpolation(), self.local_name("a"));
        block.push(Statement::Declare(name.clone(), start));
        let text = Array { path: variable(&name), element: BYTE, kind: Kind::Owner, root: name };
        block.push(self.loop_around(|this| {
            let (path, piece) = (text.path.clone(), this.interpolation());
            Some(match this.random.u32(0..4) {
                0 => Statement::Assign(path.clone(), None, Operation::Concatenate.of([path, piece])),
                1 => Statement::Assign(path.clone(), None, Operation::Interpolate.of([this.piece(), path])),
                _ => perform(Operation::Append, [path, Array { path: piece, ..text.clone() }.whole_slice()]),
            })
        }));
        self.scope.arrays.push(text);
        if self.chance(40) {
            self.statement(block);
        }
    }

    pub(super) fn interpolation(&mut self) -> Expression {
        Operation::Interpolate.of((0..self.random.u32(1..=3)).map(|_| self.piece()).collect::<Vec<_>>())
    }

    fn piece(&mut self) -> Expression {
        let scalar = self.scalar();
        self.number(scalar, 0)
    }
}
