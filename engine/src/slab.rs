//! A table addressed by tokens that stop being valid when their value is removed.

use crate::ids::Token;

pub(crate) struct Slab<T> {
    cells: Vec<(Token, Option<T>)>,
    free: Vec<u32>,
    generation: u32,
}

impl<T> Slab<T> {
    /// `generation` is where tokens start counting. A restarted node starts elsewhere, so that
    /// answers meant for its earlier life match nothing.
    pub(crate) fn new(generation: u32) -> Self {
        Self { cells: Vec::new(), free: Vec::new(), generation }
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.len() - self.free.len()
    }

    pub(crate) fn insert(&mut self, value: T) -> Token {
        let index = self.free.pop().unwrap_or_else(|| {
            self.cells.push((Token(0), None));
            self.cells.len() as u32 - 1
        });
        self.generation = self.generation.wrapping_add(1);
        let token = Token(u64::from(self.generation) << 32 | u64::from(index));
        self.cells[index as usize] = (token, Some(value));
        token
    }

    pub(crate) fn get(&self, token: Token) -> Option<&T> {
        self.cells.get(token.0 as u32 as usize).filter(|cell| cell.0 == token)?.1.as_ref()
    }

    pub(crate) fn get_mut(&mut self, token: Token) -> Option<&mut T> {
        self.cells.get_mut(token.0 as u32 as usize).filter(|cell| cell.0 == token)?.1.as_mut()
    }

    pub(crate) fn remove(&mut self, token: Token) -> Option<T> {
        let value = self.cells.get_mut(token.0 as u32 as usize).filter(|cell| cell.0 == token)?.1.take()?;
        self.free.push(token.0 as u32);
        Some(value)
    }

    pub(crate) fn tokens_where(&self, wanted: impl Fn(&T) -> bool) -> Vec<Token> {
        self.cells.iter().filter(|cell| cell.1.as_ref().is_some_and(&wanted)).map(|cell| cell.0).collect()
    }
}
