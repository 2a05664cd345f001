//! The arrays of a nest. Each is laid out in one of several ways, and is as large as its subscripts need.

use std::collections::BTreeSet;

use super::index::{Index, grouped};
use super::nest::Nest;
use crate::kernels::builder::Builder;
use crate::kernels::tree::{Expression, INT, Statement, Type};

pub const MATRICES: [&str; 4] = ["a", "b", "c", "d"];
pub const VECTORS: [&str; 3] = ["u", "v", "w"];

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// `a[i * n + j]`
    Flat,
    /// A view of a part of a table. As a vector, a column.
    Window,
    Table,
    /// `[[T]]`
    Rows,
    /// `a.flat[i * a.pitch + j]`
    Field,
    /// `a[i * n + j].x`
    Records,
    /// The kernel makes it.
    Local,
}

impl Layout {
    #[rustfmt::skip]
    pub const CHOICES: &[Layout] = &[
        Layout::Flat, Layout::Flat, Layout::Flat, Layout::Flat, Layout::Window, Layout::Window, Layout::Window,
        Layout::Window, Layout::Table, Layout::Table, Layout::Table, Layout::Rows, Layout::Field, Layout::Records,
    ];
}

pub struct Array {
    pub name: &'static str,
    pub layout: Layout,
    pub is_written: bool,
    ty: Type,
    is_shared: bool,
    /// The size that is also the distance between its rows. Without one, that is a value of its own.
    pitch: Option<String>,
    /// The limits of its subscripts. A vector has none for its rows.
    heights: BTreeSet<String>,
    widths: BTreeSet<String>,
}

impl Nest<'_> {
    /// At times with another subscript, or of an array that the nest writes.
    pub fn load(&mut self, mut name: &'static str, subscripts: &[&Index]) -> Expression {
        if self.departs() {
            let is_alike = |array: &&Array| array.is_written && array.is_vector() == VECTORS.contains(&name);
            let written: Vec<_> = self.arrays.iter().filter(is_alike).map(|array| array.name).collect();
            name = self.builder.random.choice(written).unwrap_or(name);
        }
        self.element(name, subscripts, false).to(self.ty)
    }

    pub fn place(&mut self, name: &'static str, subscripts: &[&Index]) -> Expression {
        self.element(name, subscripts, true)
    }

    fn element(&mut self, name: &'static str, subscripts: &[&Index], writes: bool) -> Expression {
        let mut subscripts: Vec<_> = subscripts.iter().map(|&index| index.clone()).collect();
        if self.departs() {
            let axis = self.builder.random.usize(..subscripts.len());
            subscripts[axis] = self.perturbed(&subscripts[axis]);
        }
        let column = subscripts.pop().expect("an element has a subscript");
        let position = self.arrays.iter().position(|array| array.name == name);
        let position = position.unwrap_or_else(|| self.add_array(name, &column, writes));
        let is_usual = self.chance(85);
        let array = &mut self.arrays[position];
        array.is_written |= writes;
        Expression::atom(array.ty, array.spell(subscripts.first(), &column, is_usual))
    }

    pub fn perturbed(&mut self, index: &Index) -> Index {
        let other = self.builder.random.choice(self.counters.clone()).unwrap_or(Index::constant(0));
        match self.roll(14) {
            0..=4 => index.shifted(self.pick(&[-2, -1, -1, 1, 1, 1, 2, 3, 4, 7, 8, 16, 31, 32])),
            5 | 6 => other,
            7 => index.skewed(&other),
            8 => index.skewed(&other.mirrored()),
            9 => index.mirrored(),
            10 => index.folded(&Index { size: "2".into(), ..Index::constant(self.roll(2).into()) }),
            11 => index.halved(),
            12 => index.clamped(-1),
            _ => Index::constant(self.roll(3).into()),
        }
    }

    fn add_array(&mut self, name: &'static str, column: &Index, writes: bool) -> usize {
        let layout = match if self.chance(80) { self.usual_layout } else { self.pick(Layout::CHOICES) } {
            _ if writes && self.arrays.iter().any(|it| it.is_written) && self.chance(10) => Layout::Local,
            Layout::Window if VECTORS.contains(&name) && self.chance(70) => Layout::Flat,
            Layout::Table | Layout::Rows if VECTORS.contains(&name) => Layout::Flat,
            Layout::Table if self.overlaps => Layout::Window,
            layout => layout,
        };
        let has_pitch = matches!(layout, Layout::Flat | Layout::Records) && self.chance(70);
        self.arrays.push(Array {
            name,
            layout,
            is_written: false,
            ty: if ["a", "u"].contains(&name) { self.input_type } else { self.ty },
            is_shared: self.overlaps && matches!(layout, Layout::Flat | Layout::Window),
            pitch: has_pitch.then(|| column.size.clone()),
            heights: BTreeSet::new(),
            widths: BTreeSet::new(),
        });
        self.arrays.len() - 1
    }
}

fn largest(limits: &BTreeSet<String>) -> String {
    limits.iter().cloned().reduce(|most, limit| format!("max({most}, {limit})")).unwrap_or("1".into())
}

impl Array {
    pub fn is_vector(&self) -> bool {
        VECTORS.contains(&self.name)
    }

    /// Makes the subscript valid for the first axis.
    pub fn reach(&mut self, index: &Index) {
        if self.is_vector() { &mut self.widths } else { &mut self.heights }.insert(index.limit());
    }

    fn spell(&mut self, row: Option<&Index>, column: &Index, is_usual: bool) -> String {
        self.widths.insert(column.limit());
        self.heights.extend(row.map(Index::limit));
        let (name, column) = (self.name, &column.text);
        let own_pitch = format!("{name}{}pitch", if self.layout == Layout::Field { "." } else { "_" });
        let pitch = self.pitch.as_deref().map_or(own_pitch, grouped);
        let offset = match row.map(|row| grouped(&row.text)) {
            None => column.clone(),
            Some(row) if is_usual => format!("{row} * {pitch} + {column}"),
            Some(row) => format!("{column} + {pitch} * {row}"),
        };
        match (self.layout, row) {
            (Layout::Field, _) => format!("{name}.flat[{offset}]"),
            (Layout::Records, _) => format!("{name}[{offset}].{}", if is_usual { "x" } else { "y" }),
            (Layout::Flat, _) | (_, None) => format!("{name}[{offset}]"),
            (layout, Some(row)) if layout == Layout::Rows || !is_usual => format!("{name}[{}][{column}]", row.text),
            (_, Some(row)) => format!("{name}[{}, {column}]", row.text),
        }
    }

    pub fn area(&self) -> String {
        format!("{} * {}", grouped(&largest(&self.heights)), grouped(&largest(&self.widths)))
    }

    /// Of `stores.co`.
    pub fn store(&self) -> String {
        format!("stores_{}.{}", self.ty, if self.is_shared { "shared" } else { self.name })
    }

    /// The caller's lines that size and fill it.
    pub fn preparation(&self, slot: usize, is_short: bool) -> String {
        let (mut height, mut width) = (largest(&self.heights), largest(&self.widths));
        if self.is_vector() && self.layout == Layout::Window {
            (height, width) = (width, height);
        }
        let fill = match self.layout {
            Layout::Table => "fill_table",
            Layout::Rows => "fill_rows",
            Layout::Records => "fill_records",
            _ => "fill_flat",
        };
        let (pitch, store) = (self.pitch.as_deref().unwrap_or("-1"), self.store());
        format!("  plan({slot}, {height}, {width}, {pitch}, {is_short})\n  {fill}(&{store}, {slot})\n")
    }

    pub fn pass(&self, builder: &mut Builder, slot: usize) {
        let (ty, store) = (self.ty, self.store());
        let (target, argument) = match self.layout {
            Layout::Flat => (format!("[{ty}]"), format!("slice_of(&{store}, {slot})")),
            Layout::Window if self.is_vector() => (format!("Strided<{ty}>"), format!("column_of(&{store}, {slot})")),
            Layout::Window => (format!("Table<{ty}>"), format!("window_of(&{store}, {slot})")),
            Layout::Table => (format!("Table<{ty}>"), format!("&{store}.table")),
            Layout::Rows => (format!("[[{ty}]]"), format!("&{store}.rows")),
            Layout::Records => (format!("[Record<{ty}>]"), format!("&{store}.records")),
            Layout::Field => (format!("Store<{ty}>"), format!("&{store}")),
            Layout::Local => unreachable!("the kernel declares it"),
        };
        builder.parameter(self.name, format!("{}&{target}", if self.is_written { "mut" } else { "" }), argument);
        builder.parameter(&format!("{}_pitch", self.name), INT, format!("plots[{slot}].stride"));
    }

    pub fn declaration(&self) -> Statement {
        let [height, width] = [&self.heights, &self.widths].map(|limits| format!("max({}, 0)", largest(limits)));
        Statement::line(match (self.name, self.ty) {
            (name, ty) if self.is_vector() => format!("{name} = zeros({ty}, {width})"),
            (name, ty) => format!("{name} = Table<{ty}>({height}, {width})"),
        })
    }

    pub fn keeping(&self) -> Statement {
        let name = self.name;
        Statement::line(format!("{}({name}, \"local\")", if self.is_vector() { "keep_all" } else { "keep_table" }))
    }
}
