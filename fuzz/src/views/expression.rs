//! Fills the holes of templates from the variables in sight.

use super::generate::Generator;
use super::grammar::{CHANGES, Class, KINDS, Kind};

const MOST_PROJECTIONS: usize = 4;
const MOST_NESTING: usize = 4;

/// Text that is safe to evaluate when its guards hold.
#[derive(Clone, Default)]
pub struct Code {
    pub text: String,
    pub guards: Vec<String>,
}

impl Code {
    pub fn statement(self) -> String {
        if self.guards.is_empty() { self.text } else { format!("if {} {{ {} }}", self.guards.join(" && "), self.text) }
    }

    pub fn or(self, other: &str) -> String {
        if self.guards.is_empty() { self.text } else { format!("{} else {{ {other} }}", self.statement()) }
    }
}

pub fn kind(name: &str) -> &'static Kind {
    KINDS.iter().find(|kind| kind.name == name).unwrap_or_else(|| panic!("the grammar has no kind `{name}`"))
}

fn gather_places(place: Code, of: &Kind, wanted: &Kind, depth: usize, found: &mut Vec<Code>) {
    for (part, template) in of.parts.iter().filter(|_| depth < MOST_PROJECTIONS) {
        let filled = template.replace('~', &place.text);
        let mut pieces = filled.split(" when ").map(String::from);
        let text = pieces.next().unwrap_or_default();
        let guards = place.guards.iter().cloned().chain(pieces).collect();
        gather_places(Code { text, guards }, kind(part), wanted, depth + 1, found);
    }
    if of.name == wanted.name {
        found.push(place);
    }
}

impl Generator {
    /// `None` if something that it needs is not in sight.
    pub fn fill(&mut self, template: &str) -> Option<Code> {
        self.nesting += 1;
        let code = self.fill_holes(template);
        self.nesting -= 1;
        code
    }

    fn fill_holes(&mut self, template: &str) -> Option<Code> {
        let (mut rest, guard) =
            template.split_once(" when ").map_or((template, None), |(text, guard)| (text, Some(guard)));
        let (mut code, mut last_place) = (Code::default(), String::new());
        while let Some(at) = rest.find(['$', '#', '%']) {
            code.text += &rest[..at].replace('~', &last_place);
            let (sigil, tail) = rest[at..].split_at(1);
            let name;
            (name, rest) = tail.split_at(tail.find(|letter: char| !letter.is_alphabetic()).unwrap_or(tail.len()));
            let filling = match (sigil, name) {
                ("#", _) => self.place(kind(name)).inspect(|place| last_place.clone_from(&place.text))?,
                ("%", _) => self.local(kind(name))?,
                (_, "Number") => Code { text: self.random.u8(1..5).to_string(), guards: Vec::new() },
                (_, "Statement" | "Closed") => self.in_closure(name == "Statement")?,
                _ => self.value(kind(name)),
            };
            if sigil == "#" && self.variables[..self.global_count].iter().any(|global| global.name == filling.text) {
                // After `global`, all the targets would have to be globals.
                if template.starts_with('#') && template.contains(", #") && rest.contains(" = ") {
                    return None;
                }
                code.text += if rest.starts_with(" = ") { "global " } else { "" };
            }
            code.text += &filling.text;
            code.guards.extend(filling.guards);
        }
        code.text += &rest.replace('~', &last_place);
        code.guards.extend(guard.map(|guard| guard.replace('~', &last_place)));
        Some(code)
    }

    fn place(&mut self, wanted: &Kind) -> Option<Code> {
        let mut by_variable = Vec::new();
        for variable in &self.variables {
            let mut found = Vec::new();
            gather_places(
                Code { text: variable.name.clone(), guards: Vec::new() },
                variable.kind,
                wanted,
                0,
                &mut found,
            );
            by_variable.extend(self.random.choice(found));
        }
        self.random.choice(by_variable)
    }

    fn local(&mut self, wanted: &Kind) -> Option<Code> {
        let locals = self.variables[self.first_movable..].iter().filter(|variable| variable.kind.name == wanted.name);
        let variable = self.random.choice(locals.collect::<Vec<_>>())?;
        Some(Code { text: variable.name.clone(), guards: Vec::new() })
    }

    fn in_closure(&mut self, is_statement: bool) -> Option<Code> {
        let outer = std::mem::replace(&mut self.first_movable, self.variables.len());
        let text = if is_statement { self.change() } else { Some(self.closed_value(kind("View"))) };
        self.first_movable = outer;
        Some(Code { text: text?, guards: Vec::new() })
    }

    pub fn fresh(&mut self, kind: &Kind) -> String {
        self.fill(kind.fresh).expect("a fresh value needs no variable").text
    }

    pub fn closed_value(&mut self, kind: &Kind) -> String {
        let fresh = self.fresh(kind);
        self.value(kind).or(&fresh)
    }

    fn value(&mut self, kind: &Kind) -> Code {
        let tries = if self.nesting < MOST_NESTING { 12 } else { 0 };
        let found = (0..tries).find_map(|_| {
            let template = self.value_template(kind)?;
            self.fill(&template)
        });
        found.unwrap_or_else(|| Code { text: self.fresh(kind), guards: Vec::new() })
    }

    fn value_template(&mut self, kind: &Kind) -> Option<String> {
        let name = kind.name;
        match (self.random.u8(..12), kind.class) {
            _ if name == "Fixed" => None,
            (0..=2, Class::Owner) | (0 | 1, Class::Closure) => Some(kind.fresh.into()),
            (3, Class::Owner | Class::Closure) => Some(format!("%{name}")),
            (4, Class::Owner) => Some(format!("take(&#{name})")),
            (0 | 1, _) => Some(format!("#{name}")),
            (2, _) if name == "Action" => self.action(),
            (5 | 6, _) => self.call_template(Some(kind)),
            _ => self.random.choice(kind.values).map(|&template| template.into()),
        }
    }

    /// A statement of one line that declares nothing.
    pub fn change(&mut self) -> Option<String> {
        let choice = self.random.u8(..10);
        (0..30).find_map(|_| {
            let template = match choice {
                0..=3 => self.random.choice(CHANGES)?.to_string(),
                4..=6 => self.overwrite_template()?,
                _ => format!("_ = {}", self.call_template(None)?),
            };
            Some(self.fill(&template)?.statement())
        })
    }

    fn overwrite_template(&mut self) -> Option<String> {
        let Kind { name, class, ty, .. } = self.random_kind();
        match (self.random.u8(..7), class) {
            (0, Class::Owner | Class::Closure | Class::Copyable) => Some(format!("swap(&#{name}, &#{name})")),
            (1, Class::Owner | Class::Closure) => Some(format!("_ = ${name}")),
            (2, Class::Owner | Class::Closure | Class::Copyable) if !ty.starts_with('[') && *name != "Table" => {
                Some(format!("store<{ty}>(&#{name}, ${name})"))
            }
            _ => Some(format!("#{name} = ${name}")),
        }
    }
}
