//! Calls. Each gets a new function, made for what its arguments may share.

use std::mem;

use super::*;

#[derive(Default)]
struct Signature {
    parameters: Vec<(String, Type)>,
    arguments: Vec<Expression>,
    /// The callee's.
    scope: Scope,
}

struct Recursion {
    name: String,
    /// The parameters before `levels`.
    others: Vec<(String, Type)>,
    /// The parameter that counts down, and that no other code knows of.
    levels: String,
}

impl Generator {
    pub(super) fn call(&mut self, block: &mut Block) {
        // An array that the callee may resize or keep, and so must not reach in any other way.
        let exclusive = if self.chance(50) { self.resizable(|_| true) } else { None };
        let mut signature = self.shared_arguments(exclusive.as_ref().map(|array| array.root.as_str()));
        let given_away = exclusive.and_then(|array| self.exclusive_argument(array, &mut signature));
        let Signature { mut parameters, mut arguments, mut scope } = signature;
        let (name, required) = (self.global_name("helper"), given_away.as_ref().map(|array| array.element));
        if self.chance(45) {
            let element = required.or_else(|| self.chance(70).then(|| self.scalar()));
            scope.exit = Some(element.map_or(Exit::Nothing, Exit::Array));
        }
        let recursion = (scope.exit.is_some() && self.chance(50)).then(|| {
            let (others, levels) = (parameters.clone(), self.name("x"));
            parameters.push((levels.clone(), Type::Scalar(INT)));
            arguments.push(self.small(&[1, 2, 3, 5]));
            Recursion { name: name.clone(), others, levels }
        });

        let caller = mem::replace(&mut self.scope, scope);
        let (body, result) = self.function_body(required, recursion);
        self.scope = caller;

        let noinline = self.chance(60);
        let call = Operation::Call(name.clone()).of(arguments);
        let returned = result.as_ref().map(|(_, array)| array.clone());
        let result = result.map(|(declared, array)| (declared, array.path));
        let is_number = matches!(result, Some((Type::Scalar(_), _)));
        self.program.functions.push(Function { name, noinline, parameters, body, result });
        match (given_away, returned) {
            (Some(array), _) => block.push(Statement::Assign(array.path, None, call)),
            (None, None) => block.push(Statement::Evaluate(call)),
            (None, Some(_)) if is_number => block.push(statements::perform(Operation::Print, [call])),
            (None, Some(Array { element, kind, .. })) => {
                match self.resizable(|target| target.element == element && target.kind != Kind::Growing) {
                    Some(target) if kind == Kind::Owner && self.chance(50) => {
                        block.push(Statement::Assign(target.path, None, call));
                    }
                    _ => drop(self.declare_as(call, element, kind, block)),
                }
            }
        }
    }

    /// Numbers, and views that may overlap each other and the globals.
    fn shared_arguments(&mut self, excluded: Option<&str>) -> Signature {
        let visible = |root: &str| Some(root) != excluded && self.program.globals.iter().any(|(name, _)| name == root);
        let mut scope = Scope { pinned: self.scope.pinned.clone(), depth: self.scope.depth + 1, ..Scope::default() };
        scope.arrays.extend(self.scope.arrays.iter().filter(|array| visible(root(&array.path))).cloned());
        scope.nests.extend(self.scope.nests.iter().filter(|nest| visible(root(&nest.rows.path))).cloned());
        scope.variables.extend(self.scope.variables.iter().filter(|variable| visible(root(&variable.path))).cloned());
        scope.containers.extend(self.scope.containers.iter().filter(|container| visible(&container.name)).cloned());
        let mut signature = Signature { scope, ..Signature::default() };
        if let Some(list) = self.container(Container::is_list) {
            let name = self.name("p");
            signature.arguments.push(list.copy());
            signature.parameters.push((name.clone(), list.declared()));
            signature.scope.local.push(name.clone());
            signature.scope.containers.push(Container { name, ..list });
        }
        for scalar in [INT, self.scalar()] {
            let name = self.name("x");
            signature.arguments.push(if scalar == INT { self.below(4) } else { self.number(scalar, 0) });
            signature.scope.variables.push(Variable { path: variable(&name), scalar, assignable: true });
            signature.scope.local.push(name.clone());
            signature.parameters.push((name, Type::Scalar(scalar)));
        }
        for position in 0..self.random.u32(1..=3) {
            let Some(array) = self.array(|array| array.kind != Kind::Strided && Some(array.root.as_str()) != excluded)
            else {
                break;
            };
            let (declared, kind) = match array.is_mutable() && (position == 0 || self.chance(50)) {
                true => (Type::MutableView(array.element), Kind::View),
                false => (Type::View(array.element), Kind::ReadOnly),
            };
            // `&` of a table's row would point at the view.
            let whole = array.kind != Kind::View && self.chance(55);
            let argument = if whole { Operation::Borrow.of([array.path.clone()]) } else { self.slice(&array) };
            signature.scope.pinned.push(array.root);
            self.add_array(&mut signature, argument, declared, array.element, kind);
        }
        signature
    }

    /// Returns the array if the call moves it, so that the result has to replace it.
    fn exclusive_argument(&mut self, array: Array, signature: &mut Signature) -> Option<Array> {
        let (path, element) = (array.path.clone(), array.element);
        if self.chance(50) {
            self.add_array(signature, Operation::Borrow.of([path]), Type::MutableView(element), element, Kind::Growing);
            return None;
        }
        let operation = if array.kind == Kind::Owner { Operation::Move } else { Operation::Take };
        let operation = if self.chance(25) { Operation::Clone } else { operation };
        let moves = operation == Operation::Move;
        self.add_array(signature, operation.of([path]), dynamic(element), element, Kind::Owner);
        moves.then_some(array)
    }

    fn add_array(
        &mut self,
        signature: &mut Signature,
        argument: Expression,
        declared: Type,
        element: Scalar,
        kind: Kind,
    ) {
        let root = self.name("p");
        signature.arguments.push(argument);
        signature.parameters.push((root.clone(), declared));
        signature.scope.local.push(root.clone());
        signature.scope.arrays.push(Array { path: variable(&root), element, kind, root });
    }

    pub(super) fn early_return(&mut self, exit: Exit) -> Statement {
        let value = match exit {
            Exit::Nothing => None,
            Exit::Array(element) => match self.array(|array| array.kind == Kind::Owner && array.element == element) {
                Some(array) if self.chance(70) => Some(array.path),
                _ => Some(self.new_array(element)),
            },
        };
        Statement::If(self.condition(1), vec![Statement::Return(value)], Vec::new())
    }

    fn recursive_call(&mut self, Recursion { name, others, levels }: Recursion) -> Option<Statement> {
        let arguments = others.iter().map(|(name, declared)| self.recursive_argument(name, declared));
        let mut arguments: Vec<_> = arguments.collect::<Option<_>>()?;
        arguments.push(variable(&levels).with(Operator::Subtract, int(1)));
        let (call, exit) = (Operation::Call(name).of(arguments), self.scope.exit?);
        let then = self.block(|this, block| match exit {
            Exit::Nothing => block.push(Statement::Evaluate(call)),
            Exit::Array(element) => {
                match this.resizable(|array| array.element == element && array.kind != Kind::Growing) {
                    Some(target) if this.chance(60) => block.push(Statement::Assign(target.path, None, call)),
                    _ if this.chance(40) => block.push(Statement::Return(Some(call))),
                    _ => drop(this.declare_as(call, element, Kind::Owner, block)),
                }
            }
        });
        Some(Statement::If(variable(&levels).with(Operator::Greater, int(0)), then, Vec::new()))
    }

    /// Lends only what the callee can't resize by another name.
    fn recursive_argument(&mut self, name: &str, declared: &Type) -> Option<Expression> {
        let (local, grows) = (
            self.scope.local.clone(),
            self.scope.arrays.iter().any(|own| own.root == name && own.kind == Kind::Growing),
        );
        Some(match declared {
            Type::Scalar(scalar) => self.number(*scalar, 0),
            Type::MutableView(_) if grows => variable(name),
            Type::View(element) | Type::MutableView(element) => {
                let array = self.array(|array| {
                    let fits = array.element == *element && (array.is_mutable() || *declared == Type::View(*element));
                    fits && local.contains(&array.root) && !matches!(array.kind, Kind::Growing | Kind::Strided)
                })?;
                array.whole_slice()
            }
            Type::Dynamic(element) => match **element {
                Type::Scalar(element) => self.comprehension(element),
                _ => return None,
            },
            Type::List(_) | Type::Shared(_) => self.container(|list| list.declared() == *declared)?.copy(),
            Type::Fixed(..) | Type::Holder(_) | Type::Optional(_) | Type::Map(_) => return None,
        })
    }

    /// The result's path is the expression to return. It is a dynamic array of `required`, if that is given.
    fn function_body(
        &mut self,
        required: Option<Scalar>,
        recursion: Option<Recursion>,
    ) -> (Block, Option<(Type, Array)>) {
        let required = if let Some(Exit::Array(element)) = self.scope.exit { Some(element) } else { required };
        let mut body = Vec::new();
        if self.scope.arrays.is_empty() || self.chance(30) {
            self.declare_array(&mut body);
        }
        if self.chance(60) {
            self.any_loop(&mut body)
        } else {
            self.statement(&mut body)
        }
        body.extend(recursion.and_then(|recursion| self.recursive_call(recursion)));
        if self.chance(25) {
            self.statement(&mut body);
        }
        let reaches_out = self.scope.arrays.iter().any(|array| matches!(array.kind, Kind::Held | Kind::Growing));
        if self.chance(if reaches_out { 60 } else { 10 }) {
            self.escape(&mut body);
        }
        let local = self.scope.local.clone();
        let returnable = |array: &Array| match array.kind {
            Kind::Owner => required.is_none_or(|element| element == array.element),
            Kind::Fixed(_) => required.is_none() && local.contains(&array.root) && array.path == variable(&array.root),
            Kind::Held | Kind::Growing | Kind::View | Kind::ReadOnly | Kind::Strided => false,
        };
        let element = required.unwrap_or_else(|| self.scalar());
        let made = |path| Array { path, element, kind: Kind::Owner, root: String::new() };
        let result = match self.array(returnable) {
            _ if matches!(self.scope.exit, Some(Exit::Nothing)) => None,
            Some(array @ Array { kind: Kind::Fixed(length), element, .. }) => {
                Some((Type::Fixed(Box::new(Type::Scalar(element)), length), array))
            }
            Some(array) if self.chance(85) => Some((dynamic(array.element), array)),
            _ if required.is_some() || self.chance(20) => Some((dynamic(element), made(self.new_array(element)))),
            _ if self.chance(40) => Some((Type::Scalar(element), made(self.number(element, 1)))),
            _ => None,
        };
        let returned = result.as_ref().map_or("", |(_, array)| &array.root);
        body.extend(self.observations(|root| root != returned && local.iter().any(|name| name == root)));
        (body, result)
    }
}

fn dynamic(element: Scalar) -> Type {
    Type::Dynamic(Box::new(Type::Scalar(element)))
}
