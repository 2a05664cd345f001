//! Gives buffers to the sites that can use one, within the frame's bounds, and records why.

use co_mir::types::Types;
use co_mir::{Callee, Function, FunctionId, Offset, Placement, Reason, Room, Rvalue, SiteId, StatementKind, Storage};
use rustc_hash::FxHashMap;

use super::flow::{Flow, Origin};
use super::frame::FrameRoom;
use super::lengths::Lengths;
use super::results::Tenants;
use super::size::{Count, Extent, Size, Sizes};
use super::steps::Source;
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

/// A site whose arrays could be in a stack buffer.
struct Candidate<'a> {
    site: SiteId,
    origin: &'a Origin,
    size: Size,
    in_loop: bool,
    element_bytes: u64,
    /// A buffer starts with this many bytes, in which it keeps its capacity.
    alignment: u64,
}

/// The buffer in the frame that a candidate would like. Capacities count elements.
struct Request<'a> {
    candidate: &'a Candidate<'a>,
    reason: Reason,
    capacity: u64,
}

/// Also gives the function's summary the sizes of what it returns. Returns the bytes of all buffers in the frame.
pub fn assign(
    id: FunctionId,
    function: &mut Function,
    types: &Types,
    flow: &Flow,
    summaries: &mut Summaries,
    room: FrameRoom,
) -> u64 {
    if flow.origins.is_empty() {
        return 0;
    }
    let (mut candidates, mut requests, sizes) = (Vec::new(), Vec::new(), Sizes::new(function));
    let (verdicts, loops) = (judge_sites(function, types, flow, summaries, &sizes), sizes.loops);
    for (site, verdict) in verdicts {
        match verdict {
            Ok(candidate) => candidates.push(candidate),
            Err(placement) => function.sites[site].placement = placement,
        }
    }
    for candidate in &candidates {
        let placement = &mut function.sites[candidate.site].placement;
        placement.escape = candidate.origin.first_exit();
        match Request::new(candidate) {
            Ok(request) => requests.push(request),
            Err(reason) => placement.reason = reason,
        }
    }
    let bytes = fill_frame(function, requests, room);
    let mut tenants = Tenants::default();
    for candidate in candidates.iter().filter(|candidate| candidate.alignment == LEAST_ALIGNMENT) {
        let site = &mut function.sites[candidate.site];
        if site.storage == Storage::Heap
            && let Some(buffer) = tenants.admit(candidate.origin)
        {
            (site.storage, site.placement.reason) = (Storage::Caller { buffer }, Reason::Returned);
        }
    }
    let built = candidates.iter().filter(|candidate| function.sites[candidate.site].storage != Storage::Heap);
    let lengths = Lengths::new(flow, built.map(|candidate| (candidate.site, candidate.size)).collect());
    lengths.summarize(&mut summaries[id].result);
    lengths.mark_short_loops(function, &loops);
    bytes
}

fn fill_frame(function: &mut Function, mut requests: Vec<Request>, room: FrameRoom) -> u64 {
    let budget = if room.recursive { RECURSIVE_BYTES } else { room.bytes };
    if requests.iter().map(Request::bytes).sum::<u64>() > budget {
        requests.sort_by_key(|request| (!request.candidate.in_loop, request.bytes()));
    }
    let mut left = budget;
    for (waiting, mut request) in (1..=requests.len() as u64).rev().zip(requests) {
        if room.recursive {
            request.shrink_to((left / waiting).max(LEAST_SHARE_BYTES).min(left), Reason::RecursiveShare);
        } else if request.bytes() > left {
            request.shrink_to(request.candidate.alignment + STARTING_BUFFER_BYTES, Reason::FrameShare);
        }
        let site = &mut function.sites[request.candidate.site];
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

/// Finds a site's size and alignment.
type Measure<'a> = dyn Fn(&Origin) -> Result<(Size, u64), Reason> + 'a;

/// Each site that is followed, as a candidate or with the reason why no buffer would be of use.
fn judge_sites<'a>(
    function: &Function,
    types: &Types,
    flow: &'a Flow,
    summaries: &Summaries,
    sizes: &Sizes,
) -> Vec<(SiteId, Result<Candidate<'a>, Placement>)> {
    let site_of = |origin: &'a Origin| if let Source::Site(site) = origin.source { Some((site, origin)) } else { None };
    let mut origins: FxHashMap<SiteId, &Origin> = flow.origins.iter().filter_map(site_of).collect();
    let mut verdicts = Vec::new();
    for (block, code) in function.blocks.iter_enumerated() {
        let mut judge = |site, measure: &Measure| {
            let Some(origin) = origins.remove(&site) else { return };
            let element_bytes = types.layout(function.sites[site].element).size;
            let in_loop = sizes.loops.is_repeated(block);
            let candidate = measure(origin).and_then(|(size, alignment)| {
                Candidate { site, origin, size, in_loop, element_bytes, alignment }.if_it_fits()
            });
            let verdict = candidate.map_err(|reason| Placement { reason, escape: origin.first_exit() });
            verdicts.push((site, origin.pinned.map_or(verdict, Err)));
        };
        for statement in &code.statements {
            if let StatementKind::Assign(_, Rvalue::NewArray { site, room }) = &statement.kind {
                judge(*site, &|origin| Ok((sizes.of_new_array(room, origin, block), alignment(room)?)));
            } else if let StatementKind::Assign(_, Rvalue::Call(call)) = &statement.kind
                && let Callee::Function(callee) = call.callee
            {
                for (array, &site) in call.result_sites.iter().enumerate() {
                    let returned = summaries[callee].result_size(array).ok_or(Reason::Declined);
                    judge(site, &|origin| Ok((sizes.of_result(call, returned?, origin, block), LEAST_ALIGNMENT)));
                }
            }
        }
    }
    verdicts
}

fn alignment(room: &Room<Offset>) -> Result<u64, Reason> {
    match *room {
        Room::Any | Room::Expecting(_) | Room::AtLeast(_) | Room::Zeroed(_) | Room::Exactly { align: None, .. } => {
            Ok(LEAST_ALIGNMENT)
        }
        Room::Exactly { align: Some(Offset::Constant(align)), .. } if align <= LARGEST_ALIGNMENT as i64 => {
            Ok((align.max(LEAST_ALIGNMENT as i64) as u64).next_power_of_two())
        }
        Room::Exactly { .. } => Err(Reason::Aligned),
    }
}

impl Candidate<'_> {
    fn if_it_fits(self) -> Result<Self, Reason> {
        match self.element_bytes {
            0 => Err(Reason::Empty),
            bytes if self.least_capacity() > LARGEST_BUFFER_BYTES / bytes => Err(Reason::TooLarge),
            _ => Ok(self),
        }
    }

    /// A smaller buffer could never be used.
    fn least_capacity(&self) -> u64 {
        self.size.start.and_then(Count::constant).unwrap_or(0).max(1)
    }
}

impl<'a> Request<'a> {
    fn new(candidate: &'a Candidate) -> Result<Self, Reason> {
        let Candidate { origin, element_bytes, size, .. } = *candidate;
        if !origin.dropped {
            return Err(if origin.first_exit().is_some() { Reason::Escapes } else { Reason::NeverDropped });
        }
        let starting = STARTING_BUFFER_BYTES.div_ceil(element_bytes).max(candidate.least_capacity());
        let (reason, capacity) = match size.for_any_call() {
            (count, _) if count > LARGEST_BUFFER_BYTES / element_bytes => (Reason::Outgrown, starting),
            (0, Extent::Fixed) => return Err(Reason::Empty),
            (count, Extent::Fixed) => (Reason::WholeSize, count),
            (count, Extent::Bounded) => (Reason::WholeSize, count.max(starting)),
            (count, Extent::Open) => (Reason::UnknownSize, count.max(starting)),
        };
        Ok(Request { candidate, reason, capacity })
    }

    fn bytes(&self) -> u64 {
        self.candidate.alignment + self.capacity * self.candidate.element_bytes
    }

    fn shrink_to(&mut self, bytes: u64, reason: Reason) {
        let Candidate { alignment, element_bytes, .. } = *self.candidate;
        let capacity = (bytes.saturating_sub(alignment) / element_bytes).max(self.candidate.least_capacity());
        if capacity < self.capacity {
            (self.capacity, self.reason) = (capacity, reason);
        }
    }
}
