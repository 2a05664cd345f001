//! Gives buffers to the sites that can use one, within the frame's bounds, and records why.

use co_mir::types::Types;
use co_mir::{BlockId, Escape, Function, Offset, Placement, Reason, Room, Rvalue, SiteId, StatementKind, Storage};
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Flow, Origin};
use super::frame::FrameRoom;
use super::steps::Source;
use super::values::Values;
use crate::summary::Summaries;

const LARGEST_BUFFER_BYTES: u64 = 64 * 1024;
/// The least for an array whose size is not known.
const STARTING_BUFFER_BYTES: u64 = 512;
/// For all buffers of a recursive function together.
const RECURSIVE_BYTES: u64 = 256;
/// Buffers smaller than this would hardly ever be enough.
const LEAST_SHARE_BYTES: u64 = 48;
const LEAST_ALIGNMENT: u64 = 16;
const LARGEST_ALIGNMENT: u64 = 64;

/// The buffer that a site would like. Capacities count elements.
struct Request {
    reason: Reason,
    capacity: u64,
    /// A smaller buffer could never be used.
    least_capacity: u64,
    element_bytes: u64,
    /// A buffer starts with this many bytes, in which it keeps its capacity.
    alignment: u64,
}

/// Returns the bytes of all buffers.
pub fn assign(function: &mut Function, types: &Types, flow: &Flow, summaries: &Summaries, room: FrameRoom) -> u64 {
    if function.sites.is_empty() {
        return 0;
    }
    let mut requests = Vec::new();
    for Verdict { site, block, escape, request } in judge_sites(function, types, flow, summaries) {
        function.sites[site].placement.escape = escape;
        match request {
            Ok(request) => requests.push((site, block, request)),
            Err(reason) => function.sites[site].placement.reason = reason,
        }
    }
    let budget = if room.recursive { RECURSIVE_BYTES } else { room.bytes };
    if requests.iter().map(|(.., request)| request.bytes()).sum::<u64>() > budget {
        let repeated = blocks_in_loops(function);
        requests.sort_by_key(|(_, block, request)| (!repeated.contains(block), request.bytes()));
    }
    let mut left = budget;
    for (waiting, (site, _, mut request)) in (1..=requests.len() as u64).rev().zip(requests) {
        if room.recursive {
            request.shrink_to((left / waiting).max(LEAST_SHARE_BYTES).min(left));
        }
        let site = &mut function.sites[site];
        if request.bytes() <= left {
            left -= request.bytes();
            site.storage = Storage::Frame { capacity: request.capacity };
            site.placement.reason = request.reason;
        } else {
            site.placement.reason = if room.recursive { Reason::Recursive } else { Reason::FrameFull };
        }
    }
    budget - left
}

struct Verdict {
    site: SiteId,
    block: BlockId,
    escape: Option<Escape>,
    /// Or why a buffer would be of no use.
    request: Result<Request, Reason>,
}

fn judge_sites(function: &Function, types: &Types, flow: &Flow, summaries: &Summaries) -> Vec<Verdict> {
    let values = Values::new(function);
    let mut statements = FxHashMap::default();
    for (block, code) in function.blocks.iter_enumerated() {
        for statement in &code.statements {
            if let StatementKind::Assign(_, Rvalue::NewArray { site, room }) = &statement.kind {
                assert!(statements.insert(*site, (block, room)).is_none(), "a site is one statement");
            }
        }
    }
    let judge = |origin: &Origin| {
        let Source::Site(site) = origin.source else { return None };
        let (block, room) = statements[&site];
        let element_bytes = types.layout(function.sites[site].element).size;
        let (escape, request) = match (origin.pinned, origin.outcome(summaries)) {
            (Some(Placement { reason, escape }), _) => (escape, Err(reason)),
            (None, (false, None)) => (None, Err(Reason::NeverDropped)),
            (None, (false, escape)) => (escape, Err(Reason::Escapes)),
            (None, (true, escape)) => (escape, Request::new(room, &values, element_bytes, origin.may_grow)),
        };
        Some(Verdict { site, block, escape, request })
    };
    flow.origins.iter().filter_map(judge).collect()
}

impl Request {
    fn new(room: &Room<Offset>, values: &Values, element_bytes: u64, may_grow: bool) -> Result<Self, Reason> {
        let (count, align) = match *room {
            Room::Any => (Offset::Constant(0), None),
            Room::AtLeast(count) | Room::Zeroed(count) => (count, None),
            Room::Exactly { capacity, align } => (capacity, align),
        };
        let alignment = match align {
            None => LEAST_ALIGNMENT,
            Some(Offset::Constant(align)) if align <= LARGEST_ALIGNMENT as i64 => {
                (align.max(LEAST_ALIGNMENT as i64) as u64).next_power_of_two()
            }
            Some(_) => return Err(Reason::Aligned),
        };
        let known = values.constant(count).map(|count| u64::try_from(count).unwrap_or(0));
        let least_capacity = known.unwrap_or(0).max(1);
        let (reason, capacity) = match known {
            _ if element_bytes == 0 => return Err(Reason::Empty),
            _ if least_capacity.saturating_mul(element_bytes) > LARGEST_BUFFER_BYTES => return Err(Reason::TooLarge),
            Some(0) if !may_grow => return Err(Reason::Empty),
            Some(whole) if !may_grow || whole * element_bytes >= STARTING_BUFFER_BYTES => (Reason::WholeSize, whole),
            Some(_) | None => (Reason::UnknownSize, STARTING_BUFFER_BYTES.div_ceil(element_bytes)),
        };
        Ok(Request { reason, capacity, least_capacity, element_bytes, alignment })
    }

    fn bytes(&self) -> u64 {
        self.alignment + self.capacity * self.element_bytes
    }

    fn shrink_to(&mut self, bytes: u64) {
        let capacity = (bytes.saturating_sub(self.alignment) / self.element_bytes).max(self.least_capacity);
        if capacity < self.capacity {
            (self.capacity, self.reason) = (capacity, Reason::RecursiveShare);
        }
    }
}

fn blocks_in_loops(function: &Function) -> FxHashSet<BlockId> {
    let edges = function
        .blocks
        .iter_enumerated()
        .flat_map(|(id, block)| block.terminator.kind.successors().map(move |successor| (id.raw(), successor.raw())));
    let components = petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges));
    components.into_iter().filter(|blocks| blocks.len() > 1).flatten().map(|node| BlockId::new(node.index())).collect()
}
