//! Writes programs as Co source.

use std::fmt::{self, Display, Formatter};

use super::ast::*;

/// What every file starts with. `unknown` is zero, but only at run time.
fn preamble() -> String {
    format!(
        r#"import "os"

var unknown int

fun hide<T>(x T) T -> x - T(unknown)

struct Holder<T>
  fixed [T {HELD_LENGTH}]
  count int
  dynamic [T]

@noinline fun scramble<T>(array mut&[T], state, shift, offset int)
  for &x in array
    state = state * 6364136223846793005 + 1442695040888963407
    *x = T((state >> shift) + offset)

// Overwrites the frames of the functions that have returned.
@noinline fun scribble
  var junk [int 1024]
  scramble(&junk, 1, 0, 0)
  unknown *= junk[unknown]

@noinline fun show<T>(array &[T])
  scribble()
  for x in array {{ write(x, " ") }}
  print()
"#
    )
}

/// A file whose argument is the seed of the program to run. Without one it runs the first.
pub fn file(programs: &[Program]) -> String {
    let mut text = preamble();
    text.extend(programs.iter().map(Program::to_string));
    let first = programs.first().map_or(0, |program| program.seed);
    text += "\nfun main\n  global unknown = os.args().len / 3\n";
    text += &format!("  switch if os.args().len > 1 {{ os.args()[1].parse_int()! }} else {{ {first} }}\n");
    text.extend(programs.iter().map(|Program { seed, .. }| format!("    case {seed} {{ main_{seed}() }}\n")));
    text + "    default { panic(\"no such program\") }\n"
}

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (name, declared) in &self.globals {
            writeln!(out, "\nvar {name} {declared}")?;
        }
        for function @ Function { name, noinline, body, result, .. } in &self.functions {
            let parameters = parameters(function);
            let returned = result.as_ref().map_or(String::new(), |(declared, _)| format!(" {declared}"));
            writeln!(out, "\n{}fun {name}({parameters}){returned} {{", when(*noinline, "@noinline "))?;
            write_excuse(out, function)?;
            write_block(out, body, 1)?;
            if let Some((_, value)) = result {
                writeln!(out, "  return {value}")?;
            }
            writeln!(out, "}}")?;
        }
        writeln!(out, "\n@noinline fun main_{}() {{", self.seed)?;
        write_block(out, &self.main, 1)?;
        writeln!(out, "}}")
    }
}

fn parameters(function: &Function) -> String {
    join(function.parameters.iter().map(|(name, declared)| format!("{name} {declared}")))
}

/// A change to a parameter needs a reader, and code that is left out counts as one.
fn write_excuse(out: &mut Formatter, function: &Function) -> fmt::Result {
    let changeable = |(_, declared): &&(String, Type)| !matches!(declared, Type::View(_) | Type::MutableView(_));
    let names = join(function.parameters.iter().filter(changeable).map(|(name, _)| name));
    if names.is_empty() { Ok(()) } else { writeln!(out, "  const if false {{ print({names}) }}") }
}

fn write_block(out: &mut Formatter, block: &Block, depth: usize) -> fmt::Result {
    let indent = "  ".repeat(depth);
    let nested = |out: &mut Formatter, header: String, body: &Block| {
        writeln!(out, "{header} {{")?;
        write_block(out, body, depth + 1)?;
        write!(out, "{indent}}}")
    };
    for statement in block {
        out.write_str(&indent)?;
        match statement {
            Statement::Declare(name, value) => write!(out, "var {name} = {value}"),
            Statement::DeclareZero(name, declared) => write!(out, "var {name} {declared}"),
            Statement::Assign(Expression::Variable(name), None, value) if name.starts_with(GLOBAL_PREFIX) => {
                write!(out, "global {name} = {}", bare(value))
            }
            Statement::Assign(target, operator, value) => {
                write!(out, "{target} {}= {}", operator.map_or("", symbol), bare(value))
            }
            Statement::Evaluate(expression) => write!(out, "{expression}"),
            Statement::If(condition, then, otherwise) => nested(out, format!("if {condition}"), then)
                .and_then(|()| if otherwise.is_empty() { Ok(()) } else { nested(out, " else".into(), otherwise) }),
            Statement::For(iteration, body) => nested(out, iteration.to_string(), body),
            Statement::While(condition, body) => nested(out, format!("for {condition}"), body),
            Statement::Counted { counter, start, condition, step: (operator, step), body } => {
                let step = format!("{counter} {}= {}", symbol(*operator), bare(step));
                nested(out, format!("for {counter} = {start}; {condition}; {step}"), body)
            }
            Statement::Arena(bytes, body) => nested(out, format!("with arena({bytes})"), body),
            Statement::Closure(function) => {
                nested(out, format!("var {} = fun({})", function.name, parameters(function)), &function.body)
            }
            Statement::Return(None) => write!(out, "return"),
            Statement::Return(Some(value)) => write!(out, "return {value}"),
            Statement::Break => write!(out, "break"),
            Statement::Continue => write!(out, "continue"),
        }?;
        writeln!(out)?;
    }
    Ok(())
}

impl Display for Iteration {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let variable = &self.variable;
        write!(out, "for {}", when(self.reverse, "reverse "))?;
        match &self.source {
            Source::Range { start, end, inclusive, step } => {
                let range = format!("{start}..{}{}", when(*inclusive, "="), bare(end));
                match step {
                    Some(step) => write!(out, "{variable} in ({range}).by({})", bare(step)),
                    None => write!(out, "{variable} in {range}"),
                }
            }
            Source::Elements { array, index, by_reference } => {
                let index = index.as_ref().map_or(String::new(), |index| format!("{index}, "));
                write!(out, "{index}{}{variable} in {array}", when(*by_reference, "&"))
            }
        }
    }
}

impl Display for Expression {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Expression::Number(number) => write!(out, "{}({number})", number.scalar()),
            Expression::Variable(name) => out.write_str(name),
            Expression::Apply(operation, operands) => out.write_str(&application(operation, operands)),
            Expression::Comprehension(comprehension) => {
                let Comprehension { leading, element, iteration, filter } = &**comprehension;
                let filter = filter.as_ref().map_or(String::new(), |filter| format!(" if {filter}"));
                write!(out, "[{} {iteration}{filter}]", join(leading.iter().chain([element])))
            }
        }
    }
}

/// For a place where the context gives a constant its type, or where its type does not matter.
fn bare(expression: &Expression) -> String {
    match expression {
        Expression::Number(number @ Number::Integer(_, value)) if i64::try_from(*value).is_ok() => number.to_string(),
        _ => expression.to_string(),
    }
}

fn application(operation: &Operation, operands: &[Expression]) -> String {
    let first = operands.first().map_or(String::new(), Expression::to_string);
    let operand = |position: usize| bare(&operands[position]);
    let rest = || join(operands.iter().skip(1).map(bare));
    let method = |name: &str| format!("{first}.{name}({})", rest());
    let call = |name: &str| format!("{name}({})", join(operands));
    match operation {
        Operation::Binary(operator @ (Operator::Min | Operator::Max)) => call(symbol(*operator)),
        Operation::Binary(operator) => format!("({first} {} {})", symbol(*operator), operand(1)),
        Operation::Negate => format!("(-{first})"),
        Operation::Complement => format!("(~{first})"),
        Operation::Abs => call("abs"),
        Operation::Convert(scalar) => call(&scalar.to_string()),
        Operation::Hide => call("hide"),
        Operation::Choose => format!("(if {first} {{ {} }} else {{ {} }})", operands[1], operands[2]),
        Operation::Length => format!("{first}.len"),
        Operation::FromEnd => format!("^{}", operand(0)),
        Operation::Omitted => String::new(),
        Operation::Index | Operation::Cell => format!("{first}[{}]", rest()),
        Operation::Field(Field::Fixed) => format!("{first}.fixed"),
        Operation::Field(Field::Count) => format!("{first}.count"),
        Operation::Field(Field::Dynamic) => format!("{first}.dynamic"),
        Operation::Dereference => format!("*{first}"),
        Operation::Borrow => format!("&{first}"),
        Operation::Slice(spelling) => {
            let separator = match spelling {
                Spelling::Colon => ":",
                Spelling::Dots => "..",
                Spelling::Inclusive => "..=",
                Spelling::Counted => " +: ",
            };
            format!("{first}[{}{separator}{}]", operand(1), operand(2))
        }
        Operation::By => method("by"),
        Operation::Reversed => method("reversed"),
        Operation::AsTable => method("as_table"),
        Operation::Column => method("column"),
        Operation::SubTable => format!("{first}[{}:{}, {}:{}]", operand(1), operand(2), operand(3), operand(4)),
        Operation::Literal => format!("[{first}, {}]", rest()),
        Operation::Zeros(scalar) => format!("zeros({scalar}, {})", operand(0)),
        Operation::Clone => method("clone"),
        Operation::Concatenate => format!("({first} ++ {})", operands[1]),
        Operation::Move | Operation::Present => first,
        Operation::Take => format!("take(&{first})"),
        Operation::Swap => format!("swap(&{first}, &{})", operands[1]),
        Operation::Sum(_) => method("sum"),
        Operation::Append | Operation::AppendToSlice => method("append"),
        Operation::Insert => method("insert"),
        Operation::Pop => method("pop"),
        Operation::RemoveAt => method("remove_at"),
        Operation::Resize(_) => method("resize"),
        Operation::Clear => method("clear"),
        Operation::Reverse => method("reverse"),
        Operation::Fill => method("fill"),
        Operation::Copy => call("copy"),
        Operation::Sort { stable } => method(if *stable { "sort_stable" } else { "sort" }),
        Operation::NewTable(scalar) => call(&format!("Table<{scalar}>")),
        Operation::NewList(scalar) => call(&format!("List<{scalar}>")),
        Operation::NewShared => format!("@[{first}]"),
        Operation::Snapshot => format!("({first})"),
        Operation::Sublist => method("sublist"),
        Operation::Nil => "nil".into(),
        Operation::IsPresent => format!("({first} != nil)"),
        Operation::Unwrap => format!("{first}!"),
        Operation::Fallback => format!("({first} ?? {})", operands[1]),
        Operation::Put => method("set"),
        Operation::Get => method("get"),
        Operation::Remove => method("remove"),
        Operation::Keys => method("keys"),
        Operation::Values => method("values"),
        Operation::Interpolate => {
            let pieces: Vec<_> = operands.iter().map(|piece| format!("{{{piece}}},")).collect();
            format!("\"{}\"", pieces.concat())
        }
        Operation::Scramble(_) => format!("scramble(&{first}, {})", rest()),
        Operation::Show => format!("show(&{first})"),
        Operation::Print => call("print"),
        Operation::Call(name) => call(name),
    }
}

fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
        Operator::Remainder => "%",
        Operator::And => "&",
        Operator::Or => "|",
        Operator::Xor => "^",
        Operator::ShiftLeft => "<<",
        Operator::ShiftRight => ">>",
        Operator::Min => "min",
        Operator::Max => "max",
        Operator::Equal => "==",
        Operator::Unequal => "!=",
        Operator::Less => "<",
        Operator::AtMost => "<=",
        Operator::Greater => ">",
        Operator::AtLeast => ">=",
        Operator::Both => "&&",
        Operator::Either => "||",
    }
}

/// As `print` writes it, which is also how the source spells it.
impl Display for Number {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match *self {
            Number::Integer(Scalar::Bool, value) => write!(out, "{}", value != 0),
            Number::Integer(_, value) => write!(out, "{value}"),
            Number::Float(Scalar::Float(32), value) => write!(out, "{:?}", value as f32),
            Number::Float(_, value) => write!(out, "{value:?}"),
        }
    }
}

impl Display for Scalar {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match *self {
            INT => write!(out, "int"),
            Scalar::Bool => write!(out, "bool"),
            Scalar::Signed(bits) => write!(out, "i{bits}"),
            Scalar::Unsigned(bits) => write!(out, "u{bits}"),
            Scalar::Float(bits) => write!(out, "f{bits}"),
        }
    }
}

impl Display for Type {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Type::Scalar(scalar) => write!(out, "{scalar}"),
            Type::Fixed(element, length) => write!(out, "[{element} {length}]"),
            Type::Dynamic(element) => write!(out, "[{element}]"),
            Type::View(element) => write!(out, "&[{element}]"),
            Type::MutableView(element) => write!(out, "mut&[{element}]"),
            Type::List(element) => write!(out, "List<{element}>"),
            Type::Shared(element) => write!(out, "@List<{element}>"),
            Type::Optional(element) => write!(out, "?[{element}]"),
            Type::Map(value) => write!(out, "Map<int, {value}>"),
            Type::Holder(element) => write!(out, "Holder<{element}>"),
        }
    }
}

fn join(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn when(condition: bool, text: &str) -> &str {
    if condition { text } else { "" }
}
