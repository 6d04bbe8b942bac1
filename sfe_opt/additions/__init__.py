"""A user's own restrictions and charges, from what they ask of a firm to the market that they leave."""
