"""Speed, memory and quality beside other tools. Run each as `python -m benchmarks.NAME`."""
