(define (domain d)
  (:requirements :durative-actions)
  (:predicates (p))
  (:durative-action a :duration (= ?duration 2) :effect (at end (p)))) ;~ E007
