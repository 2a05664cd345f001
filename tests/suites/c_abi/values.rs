//! Random types, each with a value, spelled in Co and in C.

use std::fmt::Write;

use fastrand::Rng;

/// The same thing in both languages.
#[derive(Clone, Default)]
pub struct Both {
    pub co: String,
    pub c: String,
}

pub fn both(co: impl Into<String>, c: impl Into<String>) -> Both {
    Both { co: co.into(), c: c.into() }
}

impl Both {
    pub fn join<'a>(parts: impl IntoIterator<Item = &'a Both>, separator: &str) -> Both {
        let (co, c): (Vec<_>, Vec<_>) = parts.into_iter().map(|part| (part.co.as_str(), part.c.as_str())).unzip();
        both(co.join(separator), c.join(separator))
    }

    pub fn about(&self, co: &str, c: &str) -> Both {
        both(self.co.replace('@', co), self.c.replace('@', c))
    }
}

pub struct Value {
    pub ty: Both,
    /// In C, an initializer.
    pub literal: Both,
    /// Holds if `@` has this value.
    pub test: Both,
    /// The C type that `va_arg` takes it as, unless it can't follow `...`.
    pub promoted: Option<String>,
}

pub struct Generator {
    pub random: Rng,
    pub declarations: Both,
    type_count: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        let declarations = both("enum Tone { low; middle; high }\ntype Meters f32\n", "");
        Generator { random: Rng::with_seed(seed), declarations, type_count: 0 }
    }

    /// For a parameter or a result.
    pub fn any(&mut self) -> Value {
        match self.random.u32(..16) {
            0..3 => self.scalar(),
            3 => self.view(),
            4 => self.nullable(),
            5..10 => {
                let (single, count) = (self.random.bool(), self.random.usize(1..=5));
                self.floats(single, count)
            }
            10 => {
                let length = self.random.usize(1..=19);
                let bytes = self.array(length, |this| this.integer(8));
                self.record(vec![bytes])
            }
            _ => self.mixed(2),
        }
    }

    pub fn integer(&mut self, bits: u32) -> Value {
        let pattern = self.random.i64(i64::MIN + 1..) >> (64 - bits);
        if self.random.bool() {
            return scalar(both(format!("i{bits}"), format!("int{bits}_t")), pattern.to_string(), "", bits < 32);
        }
        let value = pattern.cast_unsigned() & (u64::MAX >> (64 - bits));
        scalar(both(format!("u{bits}"), format!("uint{bits}_t")), value.to_string(), "u", bits < 32)
    }

    pub fn float(&mut self, single: bool) -> Value {
        let ty = if single { both(["f32", "Meters"][self.random.usize(..2)], "float") } else { both("f64", "double") };
        let value = scalar(ty, format!("{}.25", self.random.i32(-99_999..99_999)), "", false);
        Value { promoted: Some("double".into()), ..value }
    }

    fn scalar(&mut self) -> Value {
        match self.random.u32(..12) {
            choice @ 0..4 => self.integer(8 << choice),
            4 => scalar(both("bool", "bool"), self.random.bool().to_string(), "", true),
            5 => {
                let position = self.random.usize(..3);
                let literal = both(format!("Tone.{}", ["low", "middle", "high"][position]), position.to_string());
                let test = both(format!("@ == {}", literal.co), format!("@ == {position}"));
                Value { ty: both("Tone", "uint32_t"), literal, test, promoted: Some("uint32_t".into()) }
            }
            6 => self.pointer(),
            choice => self.float(choice < 10),
        }
    }

    fn pointer(&mut self) -> Value {
        let address = self.random.u64(1..1 << 46);
        let literal = both(format!("(*u8)({address})"), format!("(uint8_t *){address}"));
        let test = both(format!("uint(@) == {address}"), format!("(uintptr_t)@ == {address}"));
        Value { ty: both("*u8", "uint8_t *"), literal, test, promoted: Some("uint8_t *".into()) }
    }

    fn nullable(&mut self) -> Value {
        let Value { ty, literal, test, .. } = self.pointer();
        let (literal, test) = if self.random.bool() {
            (literal, both(format!("uint(@ ?? (*u8)(0)) == {}", test.co.rsplit(' ').next().unwrap()), test.c))
        } else {
            (both("nil", "0"), both("@ == nil", "@ == 0"))
        };
        Value { ty: both("?*u8", ty.c), literal, test, promoted: None }
    }

    fn view(&mut self) -> Value {
        let (first, len) = (self.pointer(), self.random.u64(1..1 << 40));
        let (ty, words) = if self.random.bool() {
            (both("mut&[u8]", "MutableView"), &["len", "cap"][..])
        } else {
            (both("&[u8]", "View"), &["len"][..])
        };
        let tests = words.iter().map(|word| format!("@.{word} == {len}")).map(|test| both(&test, &test));
        let tests: Vec<_> = tests.chain([first.test.about("@.ptr", "@.ptr")]).collect();
        let extent = format!(", {len}").repeat(words.len());
        let literal = both(format!("{}[0:{len}]", first.literal.co), format!("{{{}{extent}}}", first.literal.c));
        Value { ty, literal, test: Both::join(&tests, " && "), promoted: None }
    }

    /// A struct of floats of one type, some of them in arrays and in other structs.
    fn floats(&mut self, single: bool, mut count: usize) -> Value {
        let mut members = Vec::new();
        while count > 0 {
            let some = self.random.usize(1..=count);
            let (member, used) = match self.random.u32(..8) {
                0 => (self.floats(single, some), some),
                1 | 2 => (self.array(some, |this| this.float(single)), some),
                3 => (self.record(Vec::new()), 0),
                _ => (self.float(single), 1),
            };
            members.push(member);
            count -= used;
        }
        self.record(members)
    }

    fn mixed(&mut self, depth: u32) -> Value {
        let count = [0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 6][self.random.usize(..12)];
        let member = |_| match self.random.u32(..12) {
            0 | 1 if depth > 0 => self.mixed(depth - 1),
            2 => {
                let length = self.random.usize(1..=3);
                let is_nested = depth > 0 && self.random.bool();
                self.array(length, |this| if is_nested { this.mixed(0) } else { this.scalar() })
            }
            3 if self.random.bool() => self.view(),
            _ => self.scalar(),
        };
        let members = (0..count).map(member).collect();
        self.record(members)
    }

    /// Numbers differ from one element to the next, where they happen to have the first one's type.
    fn array(&mut self, length: usize, mut element: impl FnMut(&mut Self) -> Value) -> Value {
        let first = element(self);
        let others: Vec<_> = (1..length).map(|_| Some(element(self)).filter(|it| it.ty.co == first.ty.co)).collect();
        let elements: Vec<_> =
            [&first].into_iter().chain(others.iter().map(|it| it.as_ref().unwrap_or(&first))).collect();
        let name = self.new_name();
        writeln!(self.declarations.c, "typedef {} {name}[{length}];", first.ty.c).unwrap();
        let place = |index| format!("@[{index}]");
        let tests: Vec<_> = elements.iter().zip(0..).map(|(it, at)| it.test.about(&place(at), &place(at))).collect();
        let literals = Both::join(elements.iter().map(|it| &it.literal), ", ");
        Value {
            ty: both(format!("[{} {length}]", first.ty.co), name),
            literal: both(format!("[{}]", literals.co), format!("{{{}}}", literals.c)),
            test: Both::join(&tests, " && "),
            promoted: None,
        }
    }

    /// A struct, or now and then a tuple.
    fn record(&mut self, members: Vec<Value>) -> Value {
        let (name, is_tuple) = (self.new_name(), members.len() > 1 && self.random.u32(..4) == 0);
        let (mut fields, mut tests) = (Both::default(), vec![both("true", "true")]);
        for (index, member) in members.iter().enumerate() {
            write!(fields.co, " f{index} {};", member.ty.co).unwrap();
            write!(fields.c, " {} f{index};", member.ty.c).unwrap();
            let field = format!("@.f{index}");
            tests.push(member.test.about(&if is_tuple { format!("@[{index}]") } else { field.clone() }, &field));
        }
        writeln!(self.declarations.c, "typedef struct {{{} }} {name};", fields.c).unwrap();
        let literals = Both::join(members.iter().map(|member| &member.literal), ", ");
        let (ty, constructor) = if is_tuple {
            (format!("({})", Both::join(members.iter().map(|member| &member.ty), ", ").co), "")
        } else {
            writeln!(self.declarations.co, "struct {name} {{{} }}", fields.co).unwrap();
            (name.clone(), name.as_str())
        };
        Value {
            literal: both(format!("{constructor}({})", literals.co), format!("{{{}}}", literals.c)),
            test: Both::join(&tests, " && "),
            promoted: Some(name.clone()),
            ty: both(ty, name),
        }
    }

    fn new_name(&mut self) -> String {
        self.type_count += 1;
        format!("T{}", self.type_count)
    }
}

fn scalar(ty: Both, literal: String, c_suffix: &str, becomes_int: bool) -> Value {
    let literal = both(&literal, format!("{literal}{c_suffix}"));
    let test = both(format!("@ == {}", literal.co), format!("@ == {}", literal.c));
    Value { promoted: Some(if becomes_int { "int".into() } else { ty.c.clone() }), ty, literal, test }
}
