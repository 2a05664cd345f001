//! The state of one loop while it is generated, and the function that calls it.

use super::arrays::Array;
use super::forms::{COMPANIONS, Form};
use crate::kernels::builder::Builder;
use crate::kernels::tree::{Caller, Expression, INT, Statement, Type};

const LIBRARY: &str =
    concat!(include_str!("inputs.co"), "\n", include_str!("fences.co"), "\n", include_str!("panics.co"));

#[rustfmt::skip]
const TYPES: &[Type] = &[
    Type::Float(32), Type::Float(32), Type::Float(32), Type::Float(32), Type::Float(64), Type::Float(64),
    Type::Float(64), INT, INT, Type::Signed(32), Type::Signed(32), Type::Signed(16), Type::Signed(8),
    Type::Unsigned(8), Type::Unsigned(8), Type::Unsigned(16), Type::Unsigned(32), Type::Unsigned(64),
];

pub type Block = Vec<Statement>;

/// Until the header is chosen, `#` in the body stands for the position in the arrays, which goes from `margin` to `n`,
/// and `@` for the counter, which may start elsewhere.
pub struct Sweep<'b> {
    pub builder: &'b mut Builder,
    /// That of most elements.
    pub ty: Type,
    pub margin: i64,
    pub arrays: Vec<Array>,
    /// What follows the loop.
    pub epilogue: Block,
    /// The caller's lines before and after the call.
    pub before: Vec<String>,
    pub after: Vec<String>,
    pub may_panic: bool,
    /// How often, in percent, a part departs from the shape that can be vectorized.
    noise: u32,
}

impl Sweep<'_> {
    /// A loop with this form and up to two others.
    pub fn build(builder: &mut Builder, form: Form) {
        let ty = builder.pick(TYPES);
        builder.palette = vec![ty, ty, if builder.chance(70) { ty } else { builder.pick(TYPES) }];
        builder.indices = vec!["#".into()];
        builder.parameter("n", INT, "n");
        let far = builder.random.i64(3..=40);
        let (margin, noise) = (builder.pick(&[0, 0, 0, 0, 0, 0, 0, 1, 1, 2, far]), builder.pick(&[0, 0, 0, 8, 25]));
        let (arrays, epilogue, before, after, may_panic) = Default::default();
        let mut sweep = Sweep { builder, ty, margin, arrays, epilogue, before, after, may_panic, noise };

        let mut forms = vec![form];
        for _ in 0..sweep.pick(&[0, 0, 0, 1, 1, 1, 1, 2, 2]) {
            forms.push(sweep.pick(COMPANIONS));
        }
        sweep.builder.random.shuffle(&mut forms);
        let mut body = Block::new();
        for form in forms {
            let part = if sweep.chance(10) { sweep.conditionally(form) } else { form(&mut sweep) };
            // So that an exit also lands between the statements of another form.
            let at = body.iter().rposition(|it| it.text.starts_with("var ")).map_or(0, |last| last + 1);
            let at = if sweep.chance(30) { sweep.builder.random.usize(at..=body.len()) } else { body.len() };
            let at = at + body[at..].iter().take_while(|it| it.text.starts_with("else")).count();
            body.splice(at..at, part);
        }
        sweep.finish(body);
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.builder.chance(percent)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        self.builder.pick(choices)
    }

    pub fn roll(&mut self, sides: u32) -> u32 {
        self.builder.random.u32(..sides)
    }

    pub fn departs(&mut self) -> bool {
        self.chance(self.noise)
    }

    /// A block whose variables are out of sight afterwards.
    pub fn scope(&mut self, form: impl FnOnce(&mut Self) -> Block) -> Block {
        let visible = self.builder.values.len();
        let block = form(self);
        self.builder.values.truncate(visible);
        block
    }

    pub fn conditionally(&mut self, form: impl FnOnce(&mut Self) -> Block) -> Block {
        vec![Statement::when(self.common(), self.scope(form))]
    }

    /// Declares a variable that the rest of the block may use.
    pub fn share(&mut self, block: &mut Block, value: Expression) -> Expression {
        let variable = self.builder.declare(block, value);
        self.builder.values.push(variable.clone());
        variable
    }

    fn finish(mut self, body: Block) {
        let constant = self.chance(5).then(|| self.margin + self.pick(&[7, 8, 16, 31, 32, 33, 64, 100, 259]));
        let mut statements = self.loops(body);
        statements.append(&mut self.epilogue);
        self.builder.kernel.body.extend(statements);
        let (preparation, margin) = (self.prepare_arrays(), self.margin);
        let kernel = &mut self.builder.kernel;
        if let Some(n) = constant {
            kernel.parameters.retain(|parameter| parameter.name != "n");
            kernel.body.insert(0, Statement::line(format!("const n = int({n})")));
        }
        kernel.may_be_inlined = self.builder.random.u32(..10) == 0;
        // The driver gives twice the rounds to a kernel whose lengths it need not vary.
        kernel.length = Some(0);

        let mut text = format!("@noinline fun caller_{}\n", kernel.seed);
        if self.may_panic {
            text += "  if is_left_to_child() { return }\n";
        }
        text += &format!("  n = set_scene({margin}, {})\n", constant.unwrap_or(-1));
        text += &format!("  for _ in 0..{}\n", 1 + usize::from(self.arrays.iter().any(Array::is_counted)));
        let call = ["CALL".into(), "keep_regions()".into()];
        text.extend(
            [preparation, self.before, call.into(), self.after].concat().iter().map(|it| format!("    {it}\n")),
        );
        kernel.caller = Some(Caller { library: LIBRARY, text });
    }
}
