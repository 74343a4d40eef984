name: siphon-ts
