//! The mutations. Most keep the syntax, so that the mutant reaches the checker and the stages after it.

use std::ops::Range;

use fastrand::Rng;

/// Words that can stand for each other, separated by two spaces.
const FAMILIES: &[&str] = &[
    "int  uint  u8  i8  u16  i32  f32  f64  bool  str  [int]  [u8]  [int 0]  [int 3]  [[int] 2]  &int  mut&int  \
     &[int]  mut&[int]  &[int 2]  ?int  ?[int]  ??int  *u8  (int, [u8])  fun(int) int  fun()  List<int>  @List<int>  \
     Map<str, int>  Table<f64>  [int _]  [int 100000]  [int 9223372036854775807]  &Strided<int>  ()",
    "0  1  2  3  -1  63  64  255  256  65536  2147483648  9223372036854775807  -9223372036854775808  \
     18446744073709551615  340282366920938463463374607431768211456  0.0  1.5  1e308  1e-400  ^1  ^0  'a'  nil  true  \
     false  \"\"  \"é\"  []  [[]]  [nil]  @[]  (1, 2)  0..3  {}  _  panic(\"\")  print()  fun() {}  fun(a) -> a",
    "+  -  *  /  %  <<  >>  &  |  ^  ++  ??",
    "==  !=  <  <=  >  >=  &&  ||",
    "=  +=  -=  *=  /=  <<=  ++=  ??=",
    ":  ..  ..=  +:",
    "var  const  mut  pub  global",
    "break  continue  return",
    "if  for  switch  const if  const for  for reverse  if let  for let  unsafe",
    "append  realloc  copy  clone  take  swap  len  cap  ptr  zeros  alloc  print  typeof  sizeof  min  abs  assert  \
     sum  sort  pop  fill  reversed  by  chunks  drop  at  main  this",
];
/// `$` stands for the operand that is wrapped.
const WRAPPERS: &str = "&$  *$  -$  !$  ~$  ^$  $!  ?$  [$]  [$ 2]  [$, $]  ($, $)  @[$]  $[0]  $[:]  $[1:]  $[0 +: 2]  \
    $[^1]  $[0, 0]  $[0; unchecked]  $()  $($)  $...  $.len  $.clone()  take(&$)  int($)  f64($)  typeof($)  sizeof($)  \
    \"{$}\"  \"{$:08.3}\"  { $ }  unsafe { $ }  (if true { $ } else { $ })  (if true { return } else { $ })  { return $ }  \
    { break }  { continue }  (fun() -> $)()  (fun() -> $)  [$ for _ in 0..2]  [q for q in $]  ($ ?? $)  ($ == $)  ($ ++ $)  $<int>";
const HEADERS: &str = "if true  for  for _ in 0..2  const for _ in 0..2  const if false  unsafe  with arena(64)  else  \
    fun extra  fun extra<T>(x T)  @proven fun extra  @inline fun extra  _ = fun()  struct Extra  test \"extra\"";
const BYTES: &[u8] = b"\0\t\r\n \"'\\{}()[]<>,;.:/*#@_09ex\x80\xc3\xe2\xff";

pub fn mutant(programs: &[String], seed: u64) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    let text = programs[random.usize(..programs.len())].clone();
    let donor = &programs[random.usize(..programs.len())];
    let mut mutator = Mutator { random, text };
    for _ in 0..[1, 1, 1, 2, 2, 3, 8][mutator.random.usize(..7)] {
        mutator.mutate(donor);
    }
    let Mutator { mut random, text } = mutator;
    let mut bytes = text.into_bytes();
    while random.u8(..12) == 0 {
        let at = random.usize(..=bytes.len());
        match random.u8(..5) {
            0 => bytes.truncate(at),
            1 => _ = bytes.splice(at..at, random.char(..).to_string().bytes()),
            2 => _ = bytes.drain(at..bytes.len().min(at + random.usize(1..9))),
            _ => bytes.insert(at, BYTES[random.usize(..BYTES.len())]),
        }
    }
    bytes
}

struct Mutator {
    random: Rng,
    text: String,
}

impl Mutator {
    fn mutate(&mut self, donor: &str) {
        let own = self.text.clone();
        let other = if self.random.u8(..4) == 0 { donor } else { &own };
        let edit = match self.random.u8(..20) {
            0..6 => self.swap_relatives(&own),
            6..10 => self.replace(operands, &own, other),
            10..13 => self.wrap(&own),
            13 => self.replace(tokens, &own, other),
            14 => self.random.choice(tokens(&own)).map(|token| (token, String::new())),
            15 => self.random.choice(blocks(&own)).map(|block| (block, String::new())),
            16 => self.indent(&own),
            _ => self.splice(&own, other),
        };
        if let Some((range, replacement)) = edit {
            self.text.replace_range(range, &replacement);
        }
    }

    fn pick(&mut self, words: &'static str) -> Option<&'static str> {
        self.random.choice(words.split("  ").collect::<Vec<_>>())
    }

    fn swap_relatives(&mut self, text: &str) -> Option<Edit> {
        let mut tokens = tokens(text);
        self.random.shuffle(&mut tokens);
        let (token, family) = tokens.into_iter().find_map(|token| {
            let word = if text[token.clone()].starts_with(char::is_numeric) { "0" } else { &text[token.clone()] };
            Some((token, FAMILIES.iter().find(|family| family.split("  ").any(|member| member == word))?))
        })?;
        Some((token, self.pick(family)?.into()))
    }

    fn replace(&mut self, parts: fn(&str) -> Vec<Range<usize>>, text: &str, other: &str) -> Option<Edit> {
        let replacement = match self.random.u8(..4) {
            0 => self.pick(FAMILIES[1])?,
            _ => &other[self.random.choice(parts(other))?],
        };
        Some((self.random.choice(parts(text))?, replacement.into()))
    }

    fn wrap(&mut self, text: &str) -> Option<Edit> {
        let operand = self.random.choice(operands(text))?;
        Some((operand.clone(), self.pick(WRAPPERS)?.replace('$', &text[operand])))
    }

    /// Moves a block to the right, most often under a new header.
    fn indent(&mut self, text: &str) -> Option<Edit> {
        let block = self.random.choice(blocks(text))?;
        let depth = indentation(&text[block.clone()]);
        let header = if self.random.u8(..5) == 0 { "" } else { self.pick(HEADERS)? };
        Some((block.clone(), format!("{:depth$}{header}\n{}", "", indented(&text[block], depth + 2))))
    }

    fn splice(&mut self, text: &str, other: &str) -> Option<Edit> {
        let (target, block) = (self.random.choice(blocks(text))?, self.random.choice(blocks(other))?);
        Some((target.start..target.start, indented(&other[block], indentation(&text[target]))))
    }
}

type Edit = (Range<usize>, String);

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Words, runs of operator characters, and other characters alone. The inside of a text literal is split too.
fn tokens(text: &str) -> Vec<Range<usize>> {
    let is_operator = |character| "+-*/%<>=!&|^?:.".contains(character);
    let mut tokens: Vec<Range<usize>> = Vec::new();
    let mut before = ' ';
    for (at, character) in text.char_indices() {
        let goes_on = is_word(before) && is_word(character) || is_operator(before) && is_operator(character);
        match tokens.last_mut() {
            Some(token) if goes_on => token.end += character.len_utf8(),
            _ if character.is_whitespace() => {}
            _ => tokens.push(at..at + character.len_utf8()),
        }
        before = character;
    }
    tokens
}

/// Names and numbers, and bracketed groups with any name that they touch.
fn operands(text: &str) -> Vec<Range<usize>> {
    let (mut operands, mut open) = (Vec::<Range<usize>>::new(), Vec::new());
    for token in tokens(text) {
        match &text[token.clone()] {
            "(" | "[" => open.push(operands.last().filter(|last| last.end == token.start).unwrap_or(&token).start),
            ")" | "]" => operands.extend(open.pop().map(|start| start..token.end)),
            "fun" | "for" | "in" | "if" | "else" | "var" | "const" | "mut" | "struct" | "return" | "case" | "let" => {}
            word if word.starts_with(is_word) && !text[..token.start].ends_with('.') => operands.push(token),
            _ => {}
        }
    }
    operands
}

/// Each line, with the deeper lines after it.
fn blocks(text: &str) -> Vec<Range<usize>> {
    let (mut blocks, mut start) = (Vec::new(), 0);
    for line in text.split_inclusive('\n') {
        let rest = text[start + line.len()..].split_inclusive('\n');
        let inner: usize = rest.take_while(|next| indentation(next) > indentation(line)).map(str::len).sum();
        blocks.push(start..start + line.len() + inner);
        start += line.len();
    }
    blocks
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}

fn indented(block: &str, depth: usize) -> String {
    let former = indentation(block);
    block.lines().map(|line| format!("{:depth$}{}\n", "", &line[former.min(indentation(line))..])).collect()
}
