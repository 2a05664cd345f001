//! A Co library and a C program that call each other through random signatures.
//!
//! Each side tests what it receives against constants. Handing values on instead would hide a mistake that is the same
//! in both directions.

use std::fmt::Write;

use super::values::{Both, Generator, Value, both};

const C_PRELUDE: &str = r#"#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
typedef struct { uint8_t *ptr; int64_t len; } View;
typedef struct { uint8_t *ptr; int64_t len, cap; } MutableView;
static int passed;
void expect(bool holds, const char *what) { if (holds) passed++; else puts(what); }
"#;

pub struct Program {
    pub source: Both,
    /// The program prints how many tests passed, after the name of each that failed.
    pub test_count: usize,
}

pub fn generate(seed: u64, count: usize) -> Program {
    let mut generator = Generator::new(seed);
    let mut program = Program { source: Both::default(), test_count: 0 };
    for index in 0..count {
        let (arguments, result) = (arguments(&mut generator), generator.any());
        let function = Function { index, arguments, result };
        function.define_both(&mut program);
        function.call_both(&mut program);
    }
    let (Both { co, c }, types) = (program.source, generator.declarations);
    let calls: String =
        (0..count).map(|index| format!("  call_{index}(co_{index}); drive_{index}(c_{index});\n")).collect();
    let source = both(
        format!("extern fun expect(holds bool, what *u8)\n{}{co}", types.co),
        format!("{C_PRELUDE}{}{c}int main(void) {{\n{calls}  printf(\"%d\\n\", passed);\n}}\n", types.c),
    );
    Program { source, ..program }
}

/// Half of the lists begin by using up all or nearly all registers of one kind, or of both.
fn arguments(generator: &mut Generator) -> Vec<Value> {
    let mut arguments = Vec::new();
    let crowding = generator.random.u32(..6);
    if matches!(crowding, 0 | 2) {
        arguments.extend((0..generator.random.u32(4..=8)).map(|index| generator.integer(64 >> (index % 4))));
    }
    if matches!(crowding, 1 | 2) {
        arguments.extend((0..generator.random.u32(5..=8)).map(|index| generator.float(index % 3 == 0)));
    }
    arguments.extend((0..generator.random.u32(1..=5)).map(|_| generator.any()));
    arguments
}

struct Function {
    index: usize,
    arguments: Vec<Value>,
    result: Value,
}

impl Function {
    fn named(&self) -> impl Iterator<Item = (String, &Value)> {
        self.arguments.iter().enumerate().map(|(position, value)| (format!("a{position}"), value))
    }

    fn variadic(&self) -> impl Iterator<Item = (String, &Value)> {
        self.named().filter(|(_, value)| value.promoted.is_some())
    }

    fn parameters(&self) -> Both {
        let declare =
            |(name, Value { ty, .. }): (String, &Value)| both(format!("{name} {}", ty.co), format!("{} {name}", ty.c));
        Both::join(&Vec::from_iter(self.named().map(declare)), ", ")
    }

    /// A statement that tests the variable `name`.
    fn expect(&self, name: &str, value: &Value) -> Both {
        let (test, index) = (value.test.about(name, name), self.index);
        both(
            format!("    expect({}, \"{name} of {index} in Co\")\n", test.co),
            format!("  expect({}, \"{name} of {index} in C\");\n", test.c),
        )
    }

    /// `co_N` and `c_N`, and `variadic_N` in C.
    fn define_both(&self, program: &mut Program) {
        let (index, parameters, Value { ty, literal, .. }) = (self.index, self.parameters(), &self.result);
        let tests = Both::join(&Vec::from_iter(self.named().map(|(name, value)| self.expect(&name, value))), "");
        let Both { co, c } = &mut program.source;
        writeln!(co, "export fun co_{index}({}) {}\n  unsafe\n{}    {}", parameters.co, ty.co, tests.co, literal.co)
            .unwrap();
        writeln!(co, "extern fun c_{index}({}) {}", parameters.co, ty.co).unwrap();
        writeln!(co, "extern fun variadic_{index}(first i32, ...) {}", ty.co).unwrap();
        let end = format!("  return ({}){};\n}}", ty.c, initializer(literal));
        writeln!(c, "{} co_{index}({});", ty.c, parameters.c).unwrap();
        writeln!(c, "{} c_{index}({}) {{\n{}{end}", ty.c, parameters.c, tests.c).unwrap();
        writeln!(c, "{} variadic_{index}(int first, ...) {{\n  va_list rest; va_start(rest, first);", ty.c).unwrap();
        for (name, value) in self.variadic() {
            let promoted = value.promoted.as_ref().unwrap();
            write!(c, "  {promoted} {name} = va_arg(rest, {promoted});\n{}", self.expect(&name, value).c).unwrap();
        }
        writeln!(c, "  va_end(rest);\n{end}").unwrap();
    }

    /// C's `call_N` calls the function that it is given. Co's `drive_N` calls in each of the ways that Co can.
    fn call_both(&self, program: &mut Program) {
        let (index, parameters, result) = (self.index, self.parameters(), &self.result.ty);
        let names = Vec::from_iter(self.named().map(|(name, _)| name)).join(", ");
        let rest: String = self.variadic().map(|(name, _)| format!(", {name}")).collect();
        let callback =
            both(format!("f fun({}) {}", parameters.co, result.co), format!("{} (*f)({})", result.c, parameters.c));
        let Both { co, c } = &mut program.source;
        writeln!(co, "extern fun call_{index}({0})\nexport fun drive_{index}({0})\n  unsafe", callback.co).unwrap();
        writeln!(c, "void drive_{index}({0});\nvoid call_{index}({0}) {{", callback.c).unwrap();
        for (name, Value { ty, literal, .. }) in self.named() {
            writeln!(co, "    var {name} {} = {}", ty.co, literal.co).unwrap();
            writeln!(c, "  {} {name} = {};", ty.c, literal.c).unwrap();
        }
        writeln!(c, "  {} result = f({names});\n{}}}", result.c, self.expect("result", &self.result).c).unwrap();
        let calls = [
            ("direct", format!("c_{index}({names})")),
            ("indirect", format!("f({names})")),
            ("variadic", format!("variadic_{index}(0{rest})")),
        ];
        for (name, call) in calls {
            write!(co, "    _{name} = {call}\n{}", self.expect(&format!("_{name}"), &self.result).co).unwrap();
        }
        writeln!(co, "    call_{index}(co_{index})").unwrap();
        program.test_count += 4 * self.arguments.len() + self.variadic().count() + 5;
    }
}

fn initializer(literal: &Both) -> String {
    if literal.c.starts_with('{') { literal.c.clone() } else { format!("{{{}}}", literal.c) }
}
