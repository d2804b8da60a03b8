"""Published algorithms, each as its paper describes it. Improvements go in `auto`."""
