"""orpd.v1.Optimizer, the service behind `orpd serve`. Each job runs in a process of its own."""
