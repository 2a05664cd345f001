//! The twin of examples/trees.co.

struct Tree {
    children: Option<(Box<Tree>, Box<Tree>)>,
}

fn grow(depth: u32) -> Box<Tree> {
    Box::new(Tree { children: if depth == 0 { None } else { Some((grow(depth - 1), grow(depth - 1))) } })
}

impl Tree {
    fn size(&self) -> u64 {
        if let Some((left, right)) = &self.children { 1 + left.size() + right.size() } else { 1 }
    }
}

fn main() {
    let deepest: u32 = std::env::args().nth(1).and_then(|depth| depth.parse().ok()).expect("a depth");
    let lasting = grow(deepest);
    for depth in (4..=deepest).step_by(4) {
        let count = 16_u64 << (deepest - depth);
        let nodes: u64 = (0..count).map(|_| grow(depth).size()).sum();
        println!("{count} trees of depth {depth} have {nodes} nodes");
    }
    println!("the lasting tree has {} nodes", lasting.size());
}
