//! Data that compresses as real files do, and is the same on every run.

use fastrand::Rng;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Words, of which a few are common and most are rare.
    Text,
    /// Tables of numbers, and runs that are like machine code.
    Binary,
    /// Long runs of patterns of 1 to 300 bytes.
    Repetitive,
    /// Random characters of base 64, which give Huffman codes and hardly a match.
    Encoded,
    /// Incompressible, so gzip stores it.
    Random,
}

impl Kind {
    pub const ALL: [Kind; 5] = [Kind::Text, Kind::Binary, Kind::Repetitive, Kind::Encoded, Kind::Random];

    pub fn generate(self, size: usize) -> Vec<u8> {
        let (mut random, mut data) = (Rng::with_seed(1), Vec::new());
        let words: Vec<Vec<u8>> = (0..1 << 13).map(|_| self.word(&mut random)).collect();
        while data.len() < size {
            match self {
                Kind::Text => {
                    data.extend(&words[skewed(&mut random, words.len())]);
                    data.push(if random.u8(..12) == 0 { b'\n' } else { b' ' });
                }
                Kind::Binary if random.u16(..400) == 0 => add_table(&mut data, &mut random),
                Kind::Binary => data.extend(&words[skewed(&mut random, words.len())]),
                Kind::Repetitive => {
                    let pattern: Vec<_> = (0..=skewed(&mut random, 300)).map(|_| random.u8(..)).collect();
                    data.extend(pattern.iter().cycle().take(random.usize(..20_000)));
                }
                Kind::Encoded => data.push(random.u8(b'0'..b'0' + 64)),
                Kind::Random => data.extend(random.u64(..).to_le_bytes()),
            }
        }
        data.truncate(size);
        data
    }

    fn word(self, random: &mut Rng) -> Vec<u8> {
        let (first, count) = if matches!(self, Kind::Text) { (b'a', 26) } else { (0, 256) };
        (0..random.usize(2..10)).map(|_| first + skewed(random, count) as u8).collect()
    }
}

/// A number below `limit`, whose chance falls in proportion to its size.
fn skewed(random: &mut Rng, limit: usize) -> usize {
    (((limit + 1) as f64).powf(random.f64()) as usize - 1).min(limit - 1)
}

/// Rising addresses, each with a small number.
fn add_table(data: &mut Vec<u8>, random: &mut Rng) {
    let mut address = random.u64(..1 << 24);
    for _ in 0..random.usize(..200) {
        address += 8 * skewed(random, 64) as u64;
        data.extend(address.to_le_bytes());
        data.extend((skewed(random, 16) as u32).to_le_bytes());
    }
}
