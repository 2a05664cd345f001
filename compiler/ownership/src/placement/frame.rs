//! The bounds on a stack frame, and the locals that would break them.

use co_mir::types::Types;
use co_mir::{Function, FunctionId, Inlining};
use index_vec::IndexVec;

use crate::call_graph::{CallGraph, GroupId};

const KIB: u64 = 1024;

/// The most that a frame spends on large locals, and again on buffers.
const FRAME_BYTES: u64 = 256 * KIB;
/// Once a frame and the deepest chain of calls below it have spent this much, its callers get `LEAST_FRAME_BYTES`.
const CHAIN_BYTES: u64 = 2048 * KIB;
const LEAST_FRAME_BYTES: u64 = 4 * KIB;
/// A local up to this size is never worth an allocation.
const SMALL_LOCAL_BYTES: u64 = 128;
/// In a recursive function, the locals larger than this share `RECURSIVE_LOCALS_BYTES`.
const MEDIUM_LOCAL_BYTES: u64 = KIB;
const RECURSIVE_LOCALS_BYTES: u64 = 4 * KIB;

#[derive(Clone, Copy)]
pub struct FrameRoom {
    pub bytes: u64,
    pub recursive: bool,
    /// A recursive function outside its own group leads to it.
    below_recursion: bool,
}

/// Offers each function its room, callees first. `fill` returns how many bytes the function has used.
pub fn lay_out(graph: &CallGraph, mut fill: impl FnMut(FunctionId, FrameRoom) -> u64) {
    let mut below_recursion: IndexVec<GroupId, bool> = graph.groups.iter().map(|_| false).collect();
    for (id, group) in graph.groups.iter_enumerated().rev() {
        if group.recursive || below_recursion[id] {
            group.callees.iter().for_each(|&callee| below_recursion[callee] = true);
        }
    }
    let mut chains: IndexVec<GroupId, u64> = IndexVec::new();
    for (group, below_recursion) in graph.groups.iter().zip(below_recursion) {
        let below = group.callees.iter().map(|&callee| chains[callee]).max().unwrap_or(0);
        let mut chain = below;
        for &function in &group.members {
            let bytes = CHAIN_BYTES.saturating_sub(chain).clamp(LEAST_FRAME_BYTES, FRAME_BYTES);
            chain += fill(function, FrameRoom { bytes, recursive: group.recursive, below_recursion });
        }
        chains.push(chain);
    }
}

/// Keeps the smallest locals in the frame, and returns the bytes of those that count.
pub fn box_large_locals(function: &mut Function, types: &Types, room: FrameRoom) -> u64 {
    let locals = function.locals.iter_mut().skip(1 + function.parameter_count);
    let sized = locals.map(|local| (types.layout(local.ty).size, local));
    let mut large: Vec<_> = sized.filter(|&(size, _)| size > SMALL_LOCAL_BYTES).collect();
    large.sort_by_key(|&(size, _)| size);
    let (mut used, mut recursive_left) = (0, RECURSIVE_LOCALS_BYTES);
    for (size, local) in large {
        let recursive_cost = if room.recursive && size > MEDIUM_LOCAL_BYTES { size } else { 0 };
        local.boxed = size > room.bytes - used || recursive_cost > recursive_left;
        if !local.boxed {
            used += size;
            recursive_left -= recursive_cost;
        }
    }
    used
}

/// Inlining would add a function's buffers and large locals to each level of a recursion above it.
pub fn keep_out_of_recursion(function: &mut Function, room: FrameRoom, local_bytes: u64, buffer_bytes: u64) {
    let is_bulky = local_bytes > MEDIUM_LOCAL_BYTES || buffer_bytes > 0;
    if is_bulky && room.below_recursion && function.header.inlining == Inlining::Default {
        function.header.inlining = Inlining::Never;
    }
}
