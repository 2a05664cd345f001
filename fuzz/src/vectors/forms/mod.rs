//! The forms that a loop's body is made of. Each family has one of them in all its loops.

mod branches;
mod channels;
mod compaction;
mod dependences;
mod exits;
mod extremes;
mod indirection;
mod inner_loops;
mod sums;

use super::sweep::{Block, Sweep};
use super::values::set;
use crate::kernels::families::Family;

pub type Form = fn(&mut Sweep) -> Block;

pub const FAMILIES: &[Family] = &[
    Family { name: "extremes", build: |builder| Sweep::build(builder, extremes::any) },
    Family { name: "sums", build: |builder| Sweep::build(builder, sums::any) },
    Family { name: "exits", build: |builder| Sweep::build(builder, exits::any) },
    Family { name: "dependences", build: |builder| Sweep::build(builder, dependences::any) },
    Family { name: "branches", build: |builder| Sweep::build(builder, branches::any) },
    Family { name: "compaction", build: |builder| Sweep::build(builder, compaction::any) },
    Family { name: "indirection", build: |builder| Sweep::build(builder, indirection::any) },
    Family { name: "channels", build: |builder| Sweep::build(builder, channels::any) },
    Family { name: "counters", build: |builder| Sweep::build(builder, channels::counter_as_data) },
    Family { name: "inner", build: |builder| Sweep::build(builder, inner_loops::any) },
];

/// What joins a family's own form.
#[rustfmt::skip]
pub const COMPANIONS: &[Form] = &[
    store, store, store, extremes::any, extremes::any, extremes::any, sums::any, sums::any, sums::any, exits::any,
    exits::any, exits::any, dependences::any, dependences::any, branches::any, branches::any, compaction::any,
    compaction::any, indirection::any, channels::any, channels::counter_as_data, inner_loops::any,
];

fn store(sweep: &mut Sweep) -> Block {
    let (mut block, ty) = (Block::new(), sweep.builder.input_type());
    let value = sweep.value(ty);
    let value = if sweep.chance(40) { sweep.share(&mut block, value) } else { value };
    block.push(set(&sweep.output(ty), value));
    block
}
