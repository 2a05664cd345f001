//! A kernel as a tree of text, with just the types that shrinking needs.

use std::fmt::{self, Display, Formatter};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Type {
    Signed(u32),
    Unsigned(u32),
    Float(u32),
    Bool,
}

pub const INT: Type = Type::Signed(64);

impl Type {
    pub fn bits(self) -> u32 {
        match self {
            Type::Signed(bits) | Type::Unsigned(bits) | Type::Float(bits) => bits,
            Type::Bool => 1,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::Float(_))
    }

    /// Of an integer type, both ends included.
    pub fn range(self) -> (i128, i128) {
        match self {
            Type::Signed(bits) => (-1 << (bits - 1), (1 << (bits - 1)) - 1),
            _ => (0, (1 << self.bits()) - 1),
        }
    }
}

impl Display for Type {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        match self {
            Type::Signed(bits) => write!(formatter, "i{bits}"),
            Type::Unsigned(bits) => write!(formatter, "u{bits}"),
            Type::Float(bits) => write!(formatter, "f{bits}"),
            Type::Bool => write!(formatter, "bool"),
        }
    }
}

/// Each `$` in the text stands for the next operand.
#[derive(Clone, PartialEq)]
pub struct Expression {
    pub ty: Type,
    pub text: String,
    pub operands: Vec<Expression>,
    /// Arithmetic on constants alone is exact, and an error if it does not fit, so none is generated.
    pub is_constant: bool,
}

impl Expression {
    pub fn new<const N: usize>(ty: Type, text: impl Into<String>, operands: [Expression; N]) -> Expression {
        Expression { ty, text: text.into(), operands: operands.into(), is_constant: false }
    }

    pub fn atom(ty: Type, text: impl Into<String>) -> Expression {
        Expression::new(ty, text, [])
    }

    pub fn constant(ty: Type, value: impl Display) -> Expression {
        Expression { is_constant: true, ..Expression::atom(ty, format!("{ty}({value})")) }
    }

    pub fn to(self, ty: Type) -> Expression {
        match (self.ty, ty) {
            (from, _) if from == ty => self,
            (Type::Bool, Type::Float(_)) => self.to(Type::Signed(32)).to(ty),
            _ => Expression::new(ty, format!("{ty}($)"), [self]),
        }
    }

    /// `operator` is a sign, or the name of a function of two operands.
    pub fn apply(self, operator: &str, right: Expression) -> Expression {
        let is_call = operator.starts_with(char::is_alphabetic);
        let text = if is_call { format!("{operator}($, $)") } else { format!("($ {operator} $)") };
        Expression::new(self.ty, text, [self, right])
    }

    pub fn compare(self, operator: &str, right: Expression) -> Expression {
        Expression { ty: Type::Bool, ..self.apply(operator, right) }
    }

    pub fn select(self, then: Expression, otherwise: Expression) -> Expression {
        Expression::new(then.ty, "(if $ { $ } else { $ })", [self, then, otherwise])
    }
}

impl Display for Expression {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        formatter.write_str(&fill(&self.text, &self.operands))
    }
}

fn fill(text: &str, operands: &[Expression]) -> String {
    let mut pieces = text.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for (operand, after) in operands.iter().zip(pieces) {
        let operand = operand.to_string();
        let stands_alone = (filled.ends_with('(') || [", ", " = ", "{ ", "if "].iter().any(|it| filled.ends_with(it)))
            && (after.is_empty() || [")", ",", " }", " {"].iter().any(|it| after.starts_with(it)));
        let bare = operand.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        filled += bare.filter(|bare| stands_alone && !bare.starts_with("if ")).unwrap_or(&operand);
        filled += after;
    }
    filled
}

/// A line, with holes as in an expression, and the block below it.
#[derive(Clone, PartialEq)]
pub struct Statement {
    pub text: String,
    pub operands: Vec<Expression>,
    pub body: Vec<Statement>,
}

impl Statement {
    pub fn new<const N: usize>(text: impl Into<String>, operands: [Expression; N]) -> Statement {
        Statement { text: text.into(), operands: operands.into(), body: Vec::new() }
    }

    pub fn line(text: impl Into<String>) -> Statement {
        Statement::new(text, [])
    }

    pub fn assign(place: impl Display, value: Expression) -> Statement {
        Statement::new(format!("{place} = $"), [value])
    }

    pub fn when(condition: Expression, body: Vec<Statement>) -> Statement {
        Statement::new("if $", [condition]).around(body)
    }

    pub fn is_step(&self) -> bool {
        self.body.is_empty() && (self.text.ends_with("++") || self.text.ends_with("--"))
    }

    pub fn around(self, body: Vec<Statement>) -> Statement {
        Statement { body, ..self }
    }
}

pub fn print_block(block: &[Statement], depth: usize) -> String {
    let print = |statement: &Statement| {
        let line = fill(&statement.text, &statement.operands);
        format!("{}{line}\n{}", "  ".repeat(depth), print_block(&statement.body, depth + 1))
    };
    block.iter().map(print).collect()
}

#[derive(Clone, PartialEq)]
pub struct Parameter {
    pub name: String,
    pub ty: String,
    pub argument: String,
    /// The array of the driver that the argument views.
    pub array: Option<Array>,
}

/// One of the driver's arrays. Those with a role of `OUTPUTS` are compared after the call.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Array {
    pub role: &'static str,
    pub element: Type,
}

pub const INPUTS: [&str; 3] = ["a", "b", "c"];
pub const OUTPUTS: [&str; 2] = ["out", "state"];

impl Display for Array {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        write!(formatter, "{}_{}", self.role, self.element)
    }
}

#[derive(Clone, PartialEq, Default)]
pub struct Kernel {
    pub seed: u64,
    pub family: &'static str,
    pub parameters: Vec<Parameter>,
    pub body: Vec<Statement>,
    /// Variables of the body.
    pub results: Vec<Expression>,
    /// Of all its arrays. Without one, each round has another.
    pub length: Option<usize>,
    pub may_be_inlined: bool,
    /// For a kernel that needs more than the driver's arrays.
    pub caller: Option<Caller>,
}

#[derive(Clone, PartialEq)]
pub struct Caller {
    /// Declarations that all such kernels of a file share.
    pub library: &'static str,
    /// Declares `caller_SEED`, with `CALL` for the call of the kernel.
    pub text: String,
}
