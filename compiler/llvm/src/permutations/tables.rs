//! The rows of the tables that a mask's bits select.

use super::Permutation;

/// The lane that each lane comes from. Those that are not set follow the others in order, so no lane is lost.
pub fn sources(permutation: Permutation, lanes: u32, bits: u32) -> Vec<u32> {
    let (mut order, others): (Vec<_>, Vec<_>) = (0..lanes).partition(|lane| bits >> lane & 1 == 1);
    order.extend(others);
    match permutation {
        Permutation::Compress | Permutation::Partition => order,
        Permutation::CompressToEnd => sources(Permutation::Compress, lanes, !bits),
        Permutation::Expand => {
            (0..lanes).map(|lane| order.iter().take_while(|&&one| one != lane).count() as u32).collect()
        }
    }
}

/// The same for lanes that are cut into `parts`.
pub fn sources_of_parts(permutation: Permutation, lanes: u32, bits: u32, parts: u32) -> Vec<u32> {
    sources(permutation, lanes, bits).into_iter().flat_map(|lane| lane * parts..(lane + 1) * parts).collect()
}

/// For moving lanes by 1, 2 and 4 places in turn to compress, and by 4, 2 and 1 to expand. In that order no two meet.
/// Each lane gets the sum of the distances from which it takes a value.
pub fn moves(permutation: Permutation, lanes: u32, bits: u32) -> Vec<u32> {
    let mut moves = vec![0; lanes as usize];
    for (rank, lane) in (0..).zip((0..lanes).filter(|lane| bits >> lane & 1 == 1)) {
        let distance: u32 = lane - rank;
        for step in (0..lanes.ilog2()).map(|power| 1 << power).filter(|step| distance & step != 0) {
            let before = lane - (distance & (step - 1));
            let taker = if permutation == Permutation::Compress { before - step } else { before };
            moves[taker as usize] |= step;
        }
    }
    moves
}
