//! Dalal, Devroye, Malalla and McLeish, *Two-way Chaining with Reassignment*, pseudocode 6.
//!
//! Chains are vertices and keys are arcs of a forest of parent pointers, so each chain holds one
//! key of a stage. A queue spreads the work of joining two trees over later inserts.

use super::greedy::search_bucket;
use crate::choices::Choices;
use crate::{Dictionary, Full, Insert, Key, Probe, Rng, Spread};
use std::collections::VecDeque;

/// A key and its place. Knowing the place makes a move take constant time, as the paper's doubly
/// linked lists do.
#[derive(Clone, Copy, Debug)]
struct Node {
    key: Key,
    chain: usize,
    position: usize,
}

/// The arc that leaves a vertex. Its node lies in that vertex's chain.
#[derive(Clone, Copy, Debug)]
struct Arc {
    parent: usize,
    node: usize,
}

/// The unfinished work of making `node` the arc from `from` to `to`.
#[derive(Clone, Copy, Debug)]
struct Request {
    node: usize,
    from: usize,
    to: usize,
    /// How far the climbs from the new key's two chains have come.
    roots: [usize; 2],
}

/// A two-way chained table that moves keys to keep its chains short.
#[derive(Debug)]
pub struct Reassigning {
    choices: Choices,
    nodes: Vec<Node>,
    chains: Vec<Vec<usize>>,
    forest: Vec<Option<Arc>>,
    /// The next stage's forest. It is ready when it has been zeroed to full length.
    spare: Vec<Option<Arc>>,
    queue: VecDeque<Request>,
    stage: usize,
    served_in_stage: usize,
    kappa: usize,
    steps: u64,
    longest_ever: usize,
}

impl Reassigning {
    /// An empty table that starts a new forest every `stage` keys and spends at most `kappa` steps
    /// on the queue in each insert. The paper's bound needs `stage < chains / 2`.
    ///
    /// # Panics
    /// If `chains` or `stage` is zero.
    pub fn new(chains: usize, stage: usize, kappa: usize, rng: &mut Rng) -> Self {
        assert!(stage > 0, "a stage needs a key");
        Self {
            choices: Choices::new(Spread::Uniform(2), chains, rng),
            nodes: Vec::new(),
            chains: vec![Vec::new(); chains],
            forest: vec![None; chains],
            spare: Vec::with_capacity(chains),
            queue: VecDeque::new(),
            stage,
            served_in_stage: 0,
            kappa,
            steps: 0,
            longest_ever: 0,
        }
    }

    /// The greatest length that a chain has had, even in the middle of an insert.
    pub fn longest_ever(&self) -> usize {
        self.longest_ever
    }

    /// The arcs followed, linked and dropped so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The number of requests in the queue.
    pub fn backlog(&self) -> usize {
        self.queue.len()
    }

    fn attach(&mut self, node: usize, chain: usize) {
        self.nodes[node].chain = chain;
        self.nodes[node].position = self.chains[chain].len();
        self.chains[chain].push(node);
        self.longest_ever = self.longest_ever.max(self.chains[chain].len());
    }

    fn detach(&mut self, node: usize) {
        let Node {
            chain, position, ..
        } = self.nodes[node];
        self.chains[chain].swap_remove(position);
        if let Some(&moved) = self.chains[chain].get(position) {
            self.nodes[moved].position = position;
        }
    }

    /// Does one unit of work on `request`, and returns what is left of it.
    fn step(&mut self, mut request: Request) -> Option<Request> {
        self.steps += 1;
        for root in &mut request.roots {
            if let Some(arc) = self.forest[*root] {
                *root = arc.parent;
                return Some(request);
            }
        }
        let Request {
            node,
            from,
            to,
            roots,
        } = request;
        if roots[0] == roots[1] {
            // The arc would close a cycle, so its key stays in its first chain.
            return None;
        }
        self.detach(node);
        self.attach(node, from);
        let displaced = self.forest[from].replace(Arc { parent: to, node })?;
        Some(Request {
            node: displaced.node,
            from: displaced.parent,
            to: from,
            roots,
        })
    }

    /// Whether the next request has a forest to work on. A backlog can end a stage in fewer inserts
    /// than zeroing the spare takes; the queue then waits.
    fn forest_is_ready(&mut self) -> bool {
        if self.served_in_stage == self.stage && self.spare.len() == self.chains.len() {
            std::mem::swap(&mut self.forest, &mut self.spare);
            self.spare.clear();
            self.served_in_stage = 0;
        }
        self.served_in_stage < self.stage
    }
}

impl Dictionary for Reassigning {
    fn search(&self, key: Key, visit: &mut dyn FnMut(Probe)) -> bool {
        self.choices.slots(key).any(|chain| {
            let keys = self.chains[chain].iter().map(|&node| self.nodes[node].key);
            search_bucket(key, chain, keys, visit)
        })
    }
}

impl Insert for Reassigning {
    fn insert_new(&mut self, key: Key) -> Result<(), Full> {
        let [from, to] = [0, 1].map(|way| self.choices.slot(key, way));
        let node = self.nodes.len();
        self.nodes.push(Node {
            key,
            chain: from,
            position: 0,
        });
        self.attach(node, from);
        self.queue.push_back(Request {
            node,
            from,
            to,
            roots: [from, to],
        });

        let vertices = self.chains.len();
        let zeroed = self.spare.len() + vertices.div_ceil(self.stage);
        self.spare.resize(zeroed.min(vertices), None);

        let mut budget = self.kappa;
        while budget > 0
            && self.forest_is_ready()
            && let Some(request) = self.queue.pop_front()
        {
            budget -= 1;
            match self.step(request) {
                Some(rest) => self.queue.push_front(rest),
                None => self.served_in_stage += 1,
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_insert_moves_at_most_kappa_keys() {
        let most_moved = |kappa| {
            let mut table = Reassigning::new(2000, 980, kappa, &mut Rng::with_seed(1));
            let moved = (0..2000).map(|key| {
                let before = table.nodes.clone();
                table.insert_new(key).unwrap();
                before
                    .iter()
                    .zip(&table.nodes)
                    .filter(|(old, new)| old.chain != new.chain)
                    .count()
            });
            moved.max().unwrap()
        };
        assert!((1..=4).contains(&most_moved(4)));
        assert!(most_moved(usize::MAX) > 4, "this run must need the queue");
    }

    #[test]
    fn between_requests_the_arcs_are_a_forest_that_matches_the_chains() {
        let mut table = Reassigning::new(200, 90, usize::MAX, &mut Rng::with_seed(2));
        for key in 0..600 {
            table.insert_new(key).unwrap();
            for (vertex, arc) in table.forest.iter().enumerate() {
                let Some(arc) = arc else { continue };
                let node = table.nodes[arc.node];
                let ends: Vec<_> = table.choices.slots(node.key).collect();
                assert!(ends == [vertex, arc.parent] || ends == [arc.parent, vertex]);
                assert_eq!(node.chain, vertex);
                let climb = std::iter::successors(Some(*arc), |arc| table.forest[arc.parent]);
                assert!(
                    climb.take(91).count() <= 90,
                    "a cycle passes through {vertex}"
                );
            }
        }
    }
}
