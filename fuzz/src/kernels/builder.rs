//! What all families build a kernel from: its parameters, its variables and its loop.

use fastrand::Rng;

use super::tree::{Array, Expression, INPUTS, INT, Kernel, OUTPUTS, Parameter, Statement, Type};

pub struct Builder {
    pub random: Rng,
    pub kernel: Kernel,
    /// The types of the inputs. Few, so that a kernel uses the same elements again.
    pub palette: Vec<Type>,
    /// What expressions may use beside the inputs.
    pub values: Vec<Expression>,
    /// The ways to index an array here. The first is the usual one.
    pub indices: Vec<String>,
    variables: usize,
    /// Whether inputs are views of the outputs, a few elements on.
    overlaps: bool,
    /// Gives LLVM the loop that a proof would, and takes a fifth less time to compile.
    is_unchecked: bool,
}

impl Builder {
    pub fn new(family: &'static str, seed: u64) -> Builder {
        let kernel = Kernel { seed, family, ..Kernel::default() };
        let (palette, values, indices, variables, overlaps, is_unchecked) = Default::default();
        Builder { random: Rng::with_seed(seed), kernel, palette, values, indices, variables, overlaps, is_unchecked }
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    pub fn integer_type(&mut self, widths: &[u32]) -> Type {
        let bits = self.pick(widths);
        if self.chance(50) { Type::Signed(bits) } else { Type::Unsigned(bits) }
    }

    pub fn float_type(&mut self) -> Type {
        Type::Float(self.pick(&[32, 64]))
    }

    pub fn any_type(&mut self) -> Type {
        if self.chance(20) { self.float_type() } else { self.integer_type(&[8, 16, 32, 64]) }
    }

    pub fn input_type(&mut self) -> Type {
        self.palette[self.random.usize(..self.palette.len())]
    }

    pub fn parameter(&mut self, name: &str, ty: impl ToString, argument: impl ToString) {
        self.add(Parameter { name: name.into(), ty: ty.to_string(), argument: argument.to_string(), array: None });
    }

    fn add(&mut self, parameter: Parameter) {
        if self.kernel.parameters.iter().all(|known| known.name != parameter.name) {
            self.kernel.parameters.push(parameter);
        }
    }

    /// Makes the array a parameter, and gives its name.
    pub fn array(&mut self, role: &'static str, element: Type) -> String {
        let (mut array, is_output) = (Array { role, element }, OUTPUTS.contains(&role));
        let name = array.to_string();
        let access = if is_output { "mut&" } else { "&" };
        let (ty, argument) = match self.kernel.length {
            Some(length) => (format!("{access}[{element} {length}]"), format!("data.{array}[0 +: {length}]")),
            None if self.overlaps && role != INPUTS[1] => {
                array.role = OUTPUTS[0];
                let start = if self.chance(50) { "trial.shift" } else { "" };
                (format!("{access}[{element}]"), format!("data.{array}[{start}:]"))
            }
            None => (format!("{access}[{element}]"), format!("&data.{array}")),
        };
        self.add(Parameter { name: name.clone(), ty, argument, array: Some(array) });
        name
    }

    pub fn element(&mut self, role: &'static str, ty: Type) -> Expression {
        let index = if self.chance(60) { 0 } else { self.random.usize(..self.indices.len()) };
        let array = self.array(role, ty);
        Expression::atom(
            ty,
            format!("{array}[{}{}]", self.indices[index], if self.is_unchecked { "; unchecked" } else { "" }),
        )
    }

    /// An element of an input, or a scalar where there is no index.
    pub fn load(&mut self, ty: Type) -> Expression {
        if self.indices.is_empty() {
            return self.scalar(ty);
        }
        let role = INPUTS[self.pick(&[0, 0, 0, 1, 1, 1, 2])];
        self.element(role, ty)
    }

    pub fn scalar(&mut self, ty: Type) -> Expression {
        let (letter, stream) = self.pick(&[("x", 100), ("y", 200)]);
        let name = format!("{letter}_{ty}");
        self.parameter(&name, ty, format!("scalar<{ty}>({})", stream + ty.bits()));
        Expression::atom(ty, name)
    }

    /// Declares a variable at the end of `block`.
    pub fn declare(&mut self, block: &mut Vec<Statement>, value: Expression) -> Expression {
        self.variables += 1;
        let variable = Expression::atom(value.ty, format!("v{}", self.variables));
        block.push(Statement::assign(format!("var {variable}"), value));
        variable
    }

    /// Declares a variable at the end of the body so far, which each `return` yields.
    pub fn result(&mut self, value: Expression) -> Expression {
        let mut block = Vec::new();
        let variable = self.declare(&mut block, value);
        self.kernel.body.append(&mut block);
        self.kernel.results.push(variable.clone());
        variable
    }

    /// Adds the kernel's loop. No array may have been used before.
    pub fn add_loop(&mut self, body: impl FnOnce(&mut Builder) -> Vec<Statement>) {
        (self.overlaps, self.is_unchecked) = (self.chance(10), self.chance(60));
        self.indices = vec!["i".into()];
        let header = match self.random.u32(..24) {
            0..=2 => format!("for i in 0..min(n, {})", self.pick(&[16, 100, 127, 255, 256, 1024, 30000])),
            3 | 4 => "for reverse i in 0..n".into(),
            5 | 6 => {
                self.indices.extend(["i - 1".into(), "i + 1".into()]);
                "for i in 1..n - 1".into()
            }
            7 => {
                let stride = self.pick(&[2, 2, 3, 4]);
                self.indices.extend((0..stride).map(|lane| format!("{stride} * i + {lane}")));
                self.indices.swap(0, self.random.usize(..2));
                format!("for i in 0..n / {stride}")
            }
            8 => {
                let other = self.pick(&["n - 1 - i", "i & 3", "i / 2", "0"]);
                self.indices.push(other.into());
                "for i in 0..n".into()
            }
            9 => self.pick(&["for i in (0..n).by(2)", "for i = 0; i < n; i++", "for i in 0..=n - 1"]).into(),
            10 => format!("for i in {0}(0)..{0}(n)", self.pick(&["i32", "u32", "u16", "uint"])),
            11 | 12 => {
                let length = self.pick(&[7, 8, 16, 17, 32, 63, 64, 100, 128, 259]);
                self.kernel.length = Some(length);
                format!("for i in 0..{length}")
            }
            13 | 14 => {
                let ty = self.input_type();
                self.values.push(Expression::atom(ty, "item"));
                format!("for i, item in {}[:n]", self.array(INPUTS[0], ty))
            }
            _ => "for i in 0..n".into(),
        };
        let body = body(self);
        self.add_loop_with(header, body);
    }

    /// Most checked loops get proofs for their indices. The others are versioned, which takes longer to compile.
    pub fn add_loop_with(&mut self, header: String, body: Vec<Statement>) {
        self.parameter("n", INT, "trial.n");
        if self.kernel.length.is_none() && !self.is_unchecked && self.chance(70) {
            let arrays = self.kernel.parameters.iter().filter(|parameter| parameter.array.is_some());
            let assertions = arrays.map(|array| Statement::line(format!("assert({}.len >= n)", array.name)));
            self.kernel.body.extend(assertions);
        }
        self.kernel.body.push(Statement::line(header).around(body));
    }

    /// The loop's counter.
    pub fn counter(&self) -> Expression {
        Expression::atom(INT, "i64(i)")
    }
}
