//! The model's weights, in a `.safetensors` file: a length, a JSON header of that length that says
//! where each tensor is, and the tensors.

use serde_json::Value;

use crate::ModelError;

pub(crate) struct Weights<'a> {
    header: Value,
    data: &'a [u8],
}

impl<'a> Weights<'a> {
    pub(crate) fn parse(file: &'a [u8]) -> Result<Self, ModelError> {
        let (header, data) = (file.split_first_chunk())
            .and_then(|(length, rest)| rest.split_at_checked(u64::from_le_bytes(*length) as usize))
            .ok_or("the weights are cut short")?;
        Ok(Self { header: serde_json::from_slice(header)?, data })
    }

    /// The numbers of one or more tensors, end to end.
    pub(crate) fn read(
        &self,
        names: impl IntoIterator<Item = String>,
    ) -> Result<Vec<f32>, ModelError> {
        let mut numbers = Vec::new();
        for name in names {
            let (start, end) = serde_json::from_value(self.header[&name]["data_offsets"].clone())?;
            let bytes: &[u8] = self.data.get(start..end).ok_or("the weights are cut short")?;
            numbers.extend(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        }
        Ok(numbers)
    }
}
