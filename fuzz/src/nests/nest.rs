//! The state of one nest while it is generated, and the function that calls it.

use std::collections::BTreeSet;

use super::arrays::{Array, Layout};
use super::index::Index;
use crate::kernels::builder::Builder;
use crate::kernels::tree::{Caller, Expression, INT, Statement, Type};

const SIZES: [&str; 4] = ["n", "m", "p", "q"];

#[rustfmt::skip]
const TYPES: &[Type] = &[
    Type::Float(64), Type::Float(64), Type::Float(64), Type::Float(32), Type::Float(32), Type::Float(32),
    INT, INT, Type::Signed(32), Type::Signed(32), Type::Signed(16), Type::Unsigned(8),
];

pub type Block = Vec<Statement>;

pub struct Nest<'b> {
    pub builder: &'b mut Builder,
    /// What it computes in.
    pub ty: Type,
    /// That of the arrays `a` and `u`.
    pub input_type: Type,
    /// Parameters or constants. Two may be the same.
    pub sizes: [String; 4],
    pub arrays: Vec<Array>,
    pub usual_layout: Layout,
    /// Whether its views lie in one array, where they overlap in some rounds.
    pub overlaps: bool,
    /// Of the loops that are open, the outermost first.
    pub counters: Vec<Index>,
    /// Variables that outlive the nest.
    pub scalars: Vec<Expression>,
    /// Terms that add up to an estimate of its steps.
    pub work: BTreeSet<String>,
    /// How often, in percent, a part departs from its family's shape.
    noise: u32,
    names: usize,
}

impl Nest<'_> {
    pub fn build(builder: &mut Builder, body: fn(&mut Nest) -> Block) {
        let ty = builder.pick(TYPES);
        let sizes = match builder.random.u32(..10) {
            0 => ["n", "n", "n", "q"].map(String::from),
            1 => SIZES.map(|size| builder.pick(&[size, size, "n"]).into()),
            2 => SIZES.map(|size| builder.pick(&[size, size, size, size, "3", "8", "17", "24", "33"]).into()),
            _ => SIZES.map(String::from),
        };
        SIZES.iter().for_each(|size| builder.parameter(size, INT, size));
        let mut nest = Nest {
            ty,
            input_type: if builder.chance(12) { builder.pick(TYPES) } else { ty },
            sizes,
            arrays: Vec::new(),
            usual_layout: builder.pick(Layout::CHOICES),
            overlaps: builder.chance(25),
            counters: Vec::new(),
            scalars: Vec::new(),
            work: BTreeSet::new(),
            noise: builder.pick(&[0, 0, 2, 4, 8, 16]),
            names: 0,
            builder,
        };
        let block = body(&mut nest);
        nest.finish(block);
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

    pub fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn finish(mut self, block: Block) {
        let short = self.chance(25).then(|| self.builder.random.usize(..self.arrays.len().max(1)));
        let (mut before, mut after, mut locals) = (String::new(), BTreeSet::new(), Vec::new());
        for (slot, array) in self.arrays.iter().enumerate() {
            self.work.insert(array.area());
            if array.layout == Layout::Local {
                self.builder.kernel.body.push(array.declaration());
                locals.push(array.keeping());
            } else {
                array.pass(self.builder, slot);
                before += &array.preparation(slot, short == Some(slot));
                after.insert(format!("  keep_store(&{})\n", array.store()));
            }
        }
        // A local array that is dead afterwards need not exist.
        locals.retain(|_| self.builder.chance(50));
        let kernel = &mut self.builder.kernel;
        kernel.body.extend(block.into_iter().chain(locals));
        let (sizes, work) = (SIZES.join(", "), Vec::from_iter(self.work).join(" + "));
        let mut text = format!("@noinline fun caller_{}\n  var {sizes} int\n", kernel.seed);
        text += &format!("  for\n    {sizes} = draw_sizes()\n    if is_affordable({work}) {{ break }}\n");
        text += &format!("{before}  CALL\n{}", String::from_iter(after));
        kernel.caller = Some(Caller { library: include_str!("stores.co"), text });
    }
}
