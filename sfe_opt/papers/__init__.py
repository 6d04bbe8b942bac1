"""The papers' own methods, one module for each. Every function refuses a market outside its assumptions."""
