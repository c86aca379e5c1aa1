"""Any rates times any contract: values, intervals, capital and movement."""
