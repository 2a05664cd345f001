//! The arrays of a loop. Each is just as long as its subscripts need.

use super::sweep::Sweep;
use crate::kernels::tree::{Expression, INT, Statement, Type};

/// Roles are the fields of `Stores` in `fences.co`.
const OUTPUTS: [&str; 4] = ["out", "second", "third", "fourth"];
const READ_ONLY: [&str; 11] = ["a", "b", "c", "short", "source", "table", "keys", "wide", "flags", "marks", "kinds"];

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// `scale * n + extra`
    Positions { scale: i64, extra: i64 },
    /// The number of valid keys, and so many more.
    Keys(i64),
    /// It mostly ends before the loop does.
    Short,
    /// A cursor moves through it, by at most so much in an iteration. A second call gets just the room that the first used.
    Cursor(i64),
}

pub const PLAIN: Extent = Extent::Positions { scale: 1, extra: 0 };

pub struct Array {
    pub name: String,
    pub role: &'static str,
    pub ty: Type,
    pub extent: Extent,
    /// The length that it has even if the loop is empty.
    pub least: i64,
    /// For keys, how often in 16 rounds some are out of range.
    pub bad_rounds: u32,
}

impl Array {
    pub fn is_counted(&self) -> bool {
        matches!(self.extent, Extent::Cursor(_))
    }

    pub fn is_written(&self) -> bool {
        !READ_ONLY.contains(&self.role)
    }

    pub fn is_numeric(&self) -> bool {
        self.ty != Type::Bool && self.role != "points"
    }

    fn element(&self) -> String {
        match self.role {
            "kinds" => "Kind".into(),
            "points" => format!("Point<{}>", self.ty),
            _ => self.ty.to_string(),
        }
    }

    fn length(&self, slot: usize) -> String {
        let length = match self.extent {
            PLAIN => "n".into(),
            Extent::Positions { scale, extra } => format!("{scale} * n + {extra}"),
            Extent::Keys(extra) => format!("scene.keys + {extra}"),
            Extent::Short => format!("short_length({slot}, n)"),
            Extent::Cursor(step) => format!("room({slot}, {step} * n + 4)"),
        };
        if self.least > 0 { format!("max({length}, {})", self.least) } else { length }
    }
}

/// The most stores to the array, or through `*item`, on one path through the block.
fn stores(block: &[Statement], name: &str) -> usize {
    let (mut total, mut last) = (0, 0);
    for statement in block {
        let is_store = statement.text.starts_with(&format!("{name}[")) || statement.text.starts_with("*item");
        let count = usize::from(is_store) + stores(&statement.body, name);
        if ["else", "case", "default"].iter().any(|it| statement.text.starts_with(it)) {
            last = count.max(last);
        } else {
            (total, last) = (total + last, count);
        }
    }
    total + last
}

impl Sweep<'_> {
    /// Makes the array a parameter that is at least so long.
    pub fn array(&mut self, role: &'static str, ty: Type, extent: Extent) -> &mut Array {
        let slot = self.arrays.iter().position(|it| (it.role, it.ty) == (role, ty)).unwrap_or_else(|| {
            self.arrays.push(Array { name: format!("{role}_{ty}"), role, ty, extent, least: 0, bad_rounds: 0 });
            self.arrays.len() - 1
        });
        let array = &mut self.arrays[slot];
        array.extent = match (array.extent, extent) {
            (Extent::Positions { scale: old, extra: had }, Extent::Positions { scale, extra }) => {
                Extent::Positions { scale: scale.max(old), extra: extra.max(had) }
            }
            (Extent::Keys(had), Extent::Keys(extra)) => Extent::Keys(extra.max(had)),
            (Extent::Cursor(had), Extent::Cursor(step)) => Extent::Cursor(had + step),
            _ => extent,
        };
        array
    }

    pub fn name(&mut self, role: &'static str, ty: Type, extent: Extent) -> String {
        self.array(role, ty, extent).name.clone()
    }

    /// The element so far from the loop's position, or as far back as the margin allows.
    pub fn near(&mut self, role: &'static str, ty: Type, offset: i64) -> Expression {
        let offset = offset.max(-self.margin);
        let name = self.name(role, ty, Extent::Positions { scale: 1, extra: offset.max(0) });
        match offset {
            0 => Expression::atom(ty, format!("{name}[#]")),
            1.. => Expression::atom(ty, format!("{name}[# + {offset}]")),
            _ => Expression::atom(ty, format!("{name}[# - {}]", -offset)),
        }
    }

    /// One of the first elements, for use outside the loop too.
    pub fn fixed(&mut self, role: &'static str, ty: Type, index: i64) -> Expression {
        let array = self.array(role, ty, PLAIN);
        array.least = array.least.max(index + 1);
        Expression::atom(ty, format!("{}[{index}]", array.name))
    }

    /// Mostly one that the loop does not write yet.
    pub fn output_role(&mut self) -> &'static str {
        let unused = OUTPUTS.into_iter().find(|&role| self.arrays.iter().all(|array| array.role != role));
        match unused {
            Some(role) if !self.departs() => role,
            _ => self.pick(&OUTPUTS[..2]),
        }
    }

    pub fn output(&mut self, ty: Type) -> Expression {
        let role = self.output_role();
        self.near(role, ty, 0)
    }

    /// Takes over the inputs that `Builder`'s expressions have used.
    pub fn adopt_inputs(&mut self) {
        let inputs: Vec<_> = self.builder.kernel.parameters.extract_if(.., |it| it.array.is_some()).collect();
        for input in inputs.iter().filter_map(|parameter| parameter.array) {
            self.array(input.role, input.element, PLAIN);
        }
    }

    /// Passes each array, and gives the caller's lines that size and fill them.
    pub fn prepare_arrays(&mut self) -> Vec<String> {
        self.adopt_inputs();
        let (overlaps, has_cut) = (self.chance(10), self.chance(12));
        let cut = self.builder.random.usize(..self.arrays.len().max(1));
        let cuts_all = self.chance(30);
        self.may_panic |= has_cut;
        let (mut lines, mut shared) = (Vec::new(), Vec::new());
        let mut shared_stores = 0;
        for (slot, array) in self.arrays.iter().enumerate() {
            let mut length = array.length(slot);
            if has_cut && (cuts_all || slot == cut) {
                length = format!("cut({length})");
            }
            let (ty, is_written) = (array.ty, array.is_written());
            let stores = stores(&self.builder.kernel.body, &array.name);
            let store = if ty == Type::Bool { array.role.into() } else { format!("stores_{ty}.{}", array.role) };
            let argument = if overlaps && ty == self.ty && array.is_numeric() && array.role != "keys" {
                shared.push(length.clone());
                shared_stores += stores;
                format!("part_of(&stores_{ty}.shared, {slot}, {length})")
            } else {
                let number = if is_written { ty.to_string() } else { String::new() };
                let view = format!("lay(&{store}, {slot}, {length}, \"{number}\", {})", stores < 2);
                lines.push(match array.role {
                    "keys" => format!("sow_keys({view}, {})", array.bad_rounds),
                    "flags" | "marks" | "kinds" | "points" => format!("sow_{}({view})", array.role),
                    "truths" => format!("sow_flags({view})"),
                    _ => format!("sow({view})"),
                });
                format!("view_of(&{store})")
            };
            let access = if is_written { "mut&" } else { "&" };
            self.builder.parameter(&array.name, format!("{access}[{}]", array.element()), argument);
        }
        if let Some(longest) = shared.into_iter().reduce(|most, length| format!("max({most}, {length})")) {
            lines.push(format!(
                "sow(lay(&stores_{0}.shared, 40, {longest} + GREATEST_SHIFT, \"{0}\", {1}))",
                self.ty,
                shared_stores < 2
            ));
        }
        lines
    }

    /// A variable that moves through the array, and whose last value sizes that for the second call.
    pub fn cursor(&mut self, role: &'static str, ty: Type, step: i64, start: i64) -> (String, Expression) {
        let name = self.name(role, ty, Extent::Cursor(step));
        let slot = self.arrays.iter().position(|array| array.name == name).expect("it was just added");
        let counter = self.pick(&[INT, INT, INT, Type::Signed(32), Type::Signed(32), Type::Unsigned(32)]);
        let counter = if start < 0 && counter == Type::Unsigned(32) { INT } else { counter };
        let cursor = self.accumulator(Expression::constant(counter, start));
        let (falls_short, used) = (self.chance(30), format!("int({cursor}) + {}", (-start).max(0)));
        self.may_panic = true;
        self.epilogue.push(Statement::line(format!("note_use({slot}, {used}, {falls_short})")));
        (name, cursor)
    }
}
