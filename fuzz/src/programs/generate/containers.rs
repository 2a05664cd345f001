//! Lists, shared lists, optionals and maps. No view of a list or a map outlives its statement, so any write is valid.

use super::statements::perform;
use super::*;
use Operator::*;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    List,
    Shared,
    Optional,
    Map,
}

#[derive(Clone)]
pub(super) struct Container {
    pub name: String,
    pub element: Scalar,
    pub form: Form,
}

impl Container {
    fn path(&self) -> Expression {
        variable(&self.name)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.form, Form::List | Form::Shared)
    }

    pub fn declared(&self) -> Type {
        match self.form {
            Form::List => Type::List(self.element),
            Form::Shared => Type::Shared(self.element),
            Form::Optional => Type::Optional(self.element),
            Form::Map => Type::Map(self.element),
        }
    }

    /// A value of a list's own type.
    pub fn copy(&self) -> Expression {
        if self.form == Form::Shared { self.path() } else { self.snapshot() }
    }

    /// The place of type `List`.
    fn list(&self) -> Expression {
        if self.form == Form::Shared { Operation::Dereference.of([self.path()]) } else { self.path() }
    }

    fn snapshot(&self) -> Expression {
        Operation::Snapshot.of([self.list()])
    }

    fn contents(&self) -> Array {
        let path = if self.form == Form::Optional { Operation::Unwrap.of([self.path()]) } else { self.path() };
        Array { path, element: self.element, kind: Kind::Held, root: self.name.clone() }
    }

    fn list_view(&self) -> Expression {
        let path = if self.form == Form::Shared { self.snapshot() } else { self.path() };
        Array { path, ..self.contents() }.whole_slice()
    }

    pub fn observations(&self) -> Block {
        let show = |array| perform(Operation::Show, [array]);
        match self.form {
            Form::List | Form::Shared => vec![show(self.list_view())],
            Form::Optional => {
                vec![Statement::If(
                    Operation::IsPresent.of([self.path()]),
                    vec![show(self.contents().path)],
                    Vec::new(),
                )]
            }
            Form::Map => [Operation::Keys, Operation::Values]
                .map(|part| show(Array { path: part.of([self.path()]), ..self.contents() }.whole_slice()))
                .into(),
        }
    }
}

impl Generator {
    pub(super) fn container(&mut self, wanted: impl Fn(&Container) -> bool) -> Option<Container> {
        let mut choices = self.scope.containers.clone();
        choices.retain(|container| wanted(container) && !self.scope.pinned.contains(&container.name));
        self.pick_any(&choices)
    }

    pub(super) fn declare_container(&mut self, block: &mut Block) {
        use Form::*;
        let shared = if self.has_arenas { List } else { Shared };
        let (element, form) = (self.palette[0], self.pick(&[List, List, shared, shared, Optional, Optional, Map]));
        let mut container = Container { name: String::new(), element, form };
        if form == Shared {
            container.name = self.local_name("a");
            block.push(Statement::Declare(container.name.clone(), Operation::NewShared.of([self.literal(element)])));
        } else {
            let global = form == List && self.scope.depth == 0 && self.chance(25);
            container.name = self.declare_zero(container.declared(), global, block);
        }
        match form {
            List | Shared => block.push(self.renew_list(&container)),
            Optional => block.push(self.fill_optional(&container)),
            Map => block.push(self.loop_around(|this| Some(this.put(&container)))),
        }
        self.scope.containers.push(container.clone());
        if container.is_list() && self.chance(75) {
            self.declare_copy(&container, block);
        }
    }

    fn declare_copy(&mut self, source: &Container, block: &mut Block) {
        let (value, form) =
            if self.chance(60) { (source.copy(), source.form) } else { (self.part(source), Form::List) };
        let name = self.local_name("a");
        block.push(Statement::Declare(name.clone(), value));
        self.scope.containers.push(Container { name, form, ..*source });
    }

    /// A list that shares its storage with `source`.
    fn part(&mut self, source: &Container) -> Expression {
        if self.chance(50) {
            return source.snapshot();
        }
        let end = source.contents().length().with(Subtract, self.small(&[0, 0, 1, 2]));
        Operation::Sublist.of([source.snapshot(), self.small(&[0, 0, 1, 2]), end])
    }

    fn renew_list(&mut self, list: &Container) -> Statement {
        Statement::Assign(list.list(), None, Operation::NewList(list.element).of([self.new_array(list.element)]))
    }

    /// A place to read or write.
    pub(super) fn list_element(&mut self, list: &Container) -> Expression {
        list.path().at(match self.index(&list.contents()) {
            index @ Expression::Apply(Operation::FromEnd, _) => index,
            index if list.form == Form::Shared => Operation::Convert(INT).of([index]),
            index => index,
        })
    }

    pub(super) fn container_statement(&mut self, block: &mut Block) -> Option<()> {
        let container = self.container(|_| true)?;
        let nests = self.scope.depth < DEPTH_LIMIT;
        let made = match container.form {
            Form::List | Form::Shared if self.chance(12) => {
                self.declare_copy(&container, block);
                self.edit_list(&container)
            }
            Form::List | Form::Shared if nests && self.chance(25) => Some(self.list_loop(&container)),
            Form::List | Form::Shared => self.edit_list(&container),
            Form::Optional => Some(self.use_optional(&container, nests)),
            Form::Map if nests && self.chance(50) => Some(self.loop_around(|this| this.edit_map(&container))),
            Form::Map => self.edit_map(&container),
        };
        block.push(made?);
        Some(())
    }

    fn edit_list(&mut self, list: &Container) -> Option<Statement> {
        let (path, element) = (list.path(), list.element);
        let other = self.container(|other| other.is_list() && other.element == element)?;
        Some(match self.random.u32(0..14) {
            0..=2 => Statement::Assign(list.list(), None, self.part(&other)),
            3 | 4 => perform(Operation::Append, [path, self.number(element, 1)]),
            5 => perform(Operation::Append, [path, other.list_view()]),
            6 => perform(Operation::Print, [Operation::Pop.of([path])]),
            7 => perform(Operation::Insert, [path, self.literal(element), self.below(self.length)]),
            8 => perform(Operation::RemoveAt, [path, self.below(self.length)]),
            9 => perform(Operation::Reverse, [path]),
            10 => self.renew_list(list),
            11 if list.form == Form::List => {
                let name = self.name("e");
                let target = Operation::Dereference.of([variable(&name)]);
                let body = vec![Statement::Assign(target, Some(Add), self.literal(element))];
                let source = Source::Elements { array: path, index: None, by_reference: true };
                Statement::For(Iteration { variable: name, reverse: false, source }, body)
            }
            _ => Statement::Assign(self.list_element(list), self.pick(&[None, Some(Add)]), self.number(element, 1)),
        })
    }

    /// The loop has to see the list as it was, whatever the body does to it.
    fn list_loop(&mut self, list: &Container) -> Statement {
        let (outer, name) = (self.scope.clone(), self.name("e"));
        let index = Some(self.counter(INT));
        self.scope.variables.push(Variable { path: variable(&name), scalar: list.element, assignable: false });
        let body = self.block(|this, block| {
            block.extend(this.edit_list(list));
            block.push(perform(Operation::Print, [variable(&name)]));
            if this.chance(40) {
                block.extend(this.body());
            }
        });
        self.scope = outer;
        let source = Source::Elements { array: Operation::Snapshot.of([list.path()]), index, by_reference: false };
        Statement::For(Iteration { variable: name, reverse: self.chance(20), source }, body)
    }

    fn fill_optional(&mut self, optional: &Container) -> Statement {
        let value = Operation::Present.of([self.new_array(optional.element)]);
        let assignment = Statement::Assign(optional.path(), None, value);
        if self.chance(70) { assignment } else { Statement::If(self.condition(0), vec![assignment], Vec::new()) }
    }

    fn use_optional(&mut self, optional: &Container, nests: bool) -> Statement {
        let target = self.resizable(|array| {
            array.element == optional.element && array.kind != Kind::Growing && array.root != optional.name
        });
        match (self.random.u32(0..10), target) {
            (0, _) => Statement::Assign(optional.path(), None, Operation::Nil.of([])),
            (1..=3, Some(target)) => {
                let taken = Operation::Take.of([optional.path()]);
                Statement::Assign(target.path, None, Operation::Fallback.of([taken, self.new_array(optional.element)]))
            }
            (4..=8, _) if nests => {
                let then = self.block(|this, block| {
                    // Twice, so that the statement is likely to use it.
                    this.scope.arrays.extend([optional.contents(), optional.contents()]);
                    this.statement(block);
                });
                Statement::If(Operation::IsPresent.of([optional.path()]), then, Vec::new())
            }
            _ => self.fill_optional(optional),
        }
    }

    fn key(&mut self) -> Expression {
        let key = self.innermost_counter().unwrap_or_else(|| self.below(self.length));
        key.with(self.pick(&[Remainder, Multiply, Xor]), int(self.pick(&[1, 7, 64, 1 << 32])))
    }

    fn put(&mut self, map: &Container) -> Statement {
        perform(Operation::Put, [map.path(), self.key(), self.number(map.element, 1)])
    }

    fn edit_map(&mut self, map: &Container) -> Option<Statement> {
        Some(match self.random.u32(0..3) {
            0 => self.put(map),
            1 => perform(Operation::Remove, [map.path(), self.key()]),
            _ => {
                let found = Operation::Get.of([map.path(), self.key()]);
                let (value, total) = (Operation::Fallback.of([found, self.literal(map.element)]), self.assignable()?);
                Statement::Assign(total.path, Some(Add), convert(value, map.element, total.scalar))
            }
        })
    }
}
