"""The paper of Baek and Marchesoni, derived again with the public API of symness."""
