// As word_counts.c, with the standard library's hash map.

use std::collections::HashMap;

fn next_random(state: &mut u64) -> i64 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (*state >> 33) as i64
}

const WORDS_IN_LINE: usize = 12;

fn append_word(text: &mut Vec<u8>, state: &mut u64) {
    let choices = 2 << (next_random(state) % 14);
    let mut letters = (next_random(state) % choices) as u64;
    for _ in 0..2 + next_random(&mut letters) % 8 {
        text.push(b'a' + (next_random(&mut letters) % 26) as u8);
    }
}

#[inline(never)]
fn count_words(text: &[u8]) -> usize {
    let mut tally = HashMap::new();
    for word in text.trim_ascii_end().split(|&byte| byte == b' ' || byte == b'\n') {
        *tally.entry(word).or_insert(0) += 1;
    }
    tally.len() + tally.iter().map(|(word, count)| word.len() * count * count).sum::<usize>()
}

fn main() {
    let arguments: Vec<usize> = std::env::args().skip(1).map(|text| text.parse().unwrap()).collect();
    let (lines, rounds) = (arguments[0], arguments[1]);
    let mut state = 1;
    let mut text = Vec::new();
    for i in 1..=lines * WORDS_IN_LINE {
        append_word(&mut text, &mut state);
        text.push(if i % WORDS_IN_LINE == 0 { b'\n' } else { b' ' });
    }
    let mut total = 0;
    for round in 0..rounds {
        text[0] = b'a' + (round % 26) as u8;
        total += count_words(&text);
    }
    println!("{total}");
}
