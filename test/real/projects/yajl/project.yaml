debian: [yajl_2.1.0]
testing: none-found
